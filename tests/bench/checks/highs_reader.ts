/** Loads the package `highs`, whose reader checks a point against a file independently of lexcut. */
import * as highsPackage from "npm:highs@1.15.4";
import { gunzipSync } from "node:zlib";

/** A new instance each time, since an abort leaves the old one unusable. */
export function loadHighs(): Promise<highsPackage.Highs> {
  // Its types describe the CommonJS build.
  const load = highsPackage.default as unknown as (options: object) => Promise<highsPackage.Highs>;
  return load({ print() {}, printErr() {} });
}

export function readSource(path: string): { format: "lp" | "mps"; data: Uint8Array } {
  const bytes = Deno.readFileSync(path);
  return {
    format: /\.lp(\.gz)?$/i.test(path) ? "lp" : "mps",
    data: /\.gz$/i.test(path) ? gunzipSync(bytes) : bytes,
  };
}
