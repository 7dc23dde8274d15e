/** Loads the WebAssembly build of HiGHS on first use. Only the method "outer" needs it. */
import type * as Types from "npm:highs@1.15.4";
import { ModelError } from "../base/error.ts";
import { importUnbundled, IS_DENO, IS_PACKAGE, isGranted } from "./host.ts";

/** A loaded instance of the package. */
export type Highs = Types.Highs;
/** A model held inside HiGHS. */
export type HighsModel = Types.Model;

interface Package {
  default(options: object): Promise<Highs>;
}

let loading: Promise<Highs> | undefined;

/**
 * Imports the package unseen by bundlers, since its import of `node:module` would fail a browser
 * bundle.
 */
function importHighs(): Promise<Package> {
  // Deno follows dead code, and so caches the package with the other dependencies. So would Vite,
  // and emit its WebAssembly. Other bundlers skip it.
  // deno-lint-ignore no-constant-condition
  if (false) import(/* @vite-ignore */ "npm:highs@1.15.4");
  // In the npm package the name is bare, since a full one would be sought among the user's packages.
  const isBare = !IS_DENO || IS_PACKAGE || import.meta.url.endsWith("/runtime/highs.js");
  return importUnbundled(isBare ? "highs" : "npm:highs@1.15.4");
}

/** Whether the package can be imported. From a browser bundle it cannot. */
export async function hasHighs(): Promise<boolean> {
  return IS_DENO || await importHighs().then(() => true, () => false);
}

function mayReadWasm(): boolean {
  const path = new URL(import.meta.resolve("npm:highs@1.15.4/runtime"));
  return isGranted(path.protocol === "file:" ? { name: "read", path } : { name: "read" });
}

async function startHighs(): Promise<Highs> {
  const { default: load } = await importHighs();
  try {
    return await load({ printErr() {} });
  } catch (cause) {
    if (!IS_DENO || mayReadWasm()) throw cause;
    throw new ModelError(
      'Method "outer" uses the package highs, which must read its WebAssembly file. ' +
        "Run Deno with --allow-read.",
      { cause },
    );
  }
}

/** The instance that all solves share. After a failure, the next call tries again. */
export function loadHighs(): Promise<Highs> {
  loading ??= startHighs().catch((error) => {
    loading = undefined;
    throw error;
  });
  return loading;
}
