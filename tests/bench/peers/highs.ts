/** The package `highs` as a peer. Run as a script, with PATH LIMIT, it solves one file. */
import { gunzipSync } from "node:zlib";
import * as highsPackage from "npm:highs@1.15.4";
import { runSolver } from "../measure.ts";
import { GAP, type PeerRun } from "./peer.ts";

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

export async function runHighs(path: string, limit: number): Promise<PeerRun> {
  const run = await runSolver<PeerRun>(import.meta.url, [path, String(limit)], limit);
  return { objective: null, seconds: limit, ...run };
}

/** As for lexcut, the clock starts at reading the file, with the solver already loaded. */
async function solve(path: string, limit: number): Promise<PeerRun> {
  const highs = await loadHighs();
  const started = performance.now();
  const elapsed = (): number => (performance.now() - started) / 1000;
  const model = highs.createModel(readSource(path));
  model.options.set({
    output_flag: false,
    mip_rel_gap: GAP,
    time_limit: Math.max(0, limit - elapsed()),
  });
  model.run();
  const code = model.getModelStatus();
  const hasPoint = Number(model.info.get("primal_solution_status")) === 2;
  return {
    status: (["optimal", "infeasible", "unbounded"] as const)
      .find((name) => highs.constants.modelStatus[name] === code) ?? "limit",
    objective: hasPoint ? model.getObjectiveValue() : null,
    seconds: elapsed(),
  };
}

if (import.meta.main) console.log(JSON.stringify(await solve(Deno.args[0], Number(Deno.args[1]))));
