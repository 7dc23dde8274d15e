import type { Highs } from "npm:highs@1.15.4";
import { ModelError } from "../expr/error.ts";

export type { Highs };
export type { Model as HighsModel, ModelData } from "npm:highs@1.15.4";

let loading: Promise<Highs> | undefined;

/** Whether `highs` can read its WebAssembly file. Asking this never prompts the user. */
export function mayLoadHighs(): boolean {
  const path = new URL(import.meta.resolve("npm:highs@1.15.4/runtime"));
  const query = path.protocol === "file:"
    ? { name: "read" as const, path }
    : { name: "read" as const };
  return Deno.permissions.querySync(query).state === "granted";
}

/** Loads HiGHS on first use. `purpose` names what needs it. */
export function loadHighs(purpose: string): Promise<Highs> {
  return loading ??= import("npm:highs@1.15.4").then(({ default: load }) =>
    (load as unknown as (options: object) => Promise<Highs>)({ printErr() {} })
  ).catch((cause) => {
    loading = undefined;
    if (mayLoadHighs()) throw cause;
    throw new ModelError(
      `${purpose} uses the package highs, which must read its WebAssembly file. ` +
        "Run Deno with --allow-read.",
      { cause },
    );
  });
}
