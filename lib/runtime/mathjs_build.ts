/**
 * Loads the one-file build of mathjs, at its first use where the runtime can do so synchronously.
 * It takes about as long to load as all of lexcut, and most models never need it. The build is all
 * of mathjs, and loads in less than half the time of its 900 modules.
 *
 * tools/package.ts replaces this file in the npm package, since not every bundler takes its `await`.
 */
import type { MathJsInstance, MathNode } from "npm:mathjs@15.3.0";
import { IS_DENO } from "./host.ts";

export type { MathJsInstance, MathNode };

/** The part of the build that is used. */
interface Build {
  create(): MathJsInstance;
}

/** The globals through which Deno loads a CommonJS file. That needs no permission in a package. */
interface Host {
  readonly process: {
    getBuiltinModule(name: "node:module"): { createRequire(from: string): (id: string) => Build };
  };
}

/**
 * The URL of the build, if Deno has it on disk. A bundle has no package to find it in. A package
 * that is missing is left for the import to fetch, or to report.
 */
function locate(): string | undefined {
  if (!IS_DENO || !import.meta.url.endsWith("/runtime/mathjs_build.ts")) return undefined;
  try {
    const url = import.meta.resolve("npm:mathjs@15.3.0/lib/browser/math.js");
    return url.startsWith("file:") ? url : undefined;
  } catch {
    return undefined;
  }
}

async function importBuild(): Promise<Build> {
  try {
    return (await import("npm:mathjs@15.3.0/lib/browser/math.js")).default as Build;
  } catch (cause) {
    if (!IS_DENO || !/node_modules/.test(String(cause))) throw cause;
    throw new Error(
      "lexcut needs npm packages, which Deno does not fetch beside a package.json. " +
        "Run Deno with --node-modules-dir=none, or install lexcut with npm.",
      { cause },
    );
  }
}

const url = locate();
const imported = url ? undefined : await importBuild();

export function loadMathjs(): Build {
  const { process } = globalThis as unknown as Host;
  return imported ?? process.getBuiltinModule("node:module").createRequire(url!)("./math.js");
}
