import type * as Types from "npm:highs@1.15.4";
import { ModelError } from "../base/error.ts";
import { importUnbundled, IS_DENO, isGranted } from "./host.ts";

export type Highs = Types.Highs;
export type HighsModel = Types.Model;

interface Package {
  default(options: object): Promise<Highs>;
}

let loading: Promise<Highs> | undefined;

/** The package imports `node:module`, on which the bundling of a page would fail. */
function importHighs(): Promise<Package> {
  // Bundlers skip dead code. Deno does not, and so caches the package with the other dependencies.
  // deno-lint-ignore no-constant-condition
  if (false) import("npm:highs@1.15.4");
  return importUnbundled(IS_DENO ? "npm:highs@1.15.4" : "highs");
}

/** Whether the package is within reach. From a bundle it is not. */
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

/** The instance that solves share, loaded on first use. */
export function loadHighs(): Promise<Highs> {
  return loading ??= startHighs().catch((error) => {
    loading = undefined;
    throw error;
  });
}
