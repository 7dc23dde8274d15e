/** Runs a `scip` on PATH. */
import { inTempDir } from "../../support/expect.ts";
import { type Failure, runChild } from "../measure.ts";
import { GAP, type PeerRun } from "./peer.ts";

export function scipVersion(): Promise<string | undefined> {
  return runChild("scip", ["--version"], 0).then(
    (out) => typeof out === "string" ? /SCIP version \S+/.exec(out)?.[0] : undefined,
    () => undefined,
  );
}

/** `seconds` is that of the whole process, since SCIP's own solving time leaves out reading. */
export async function runScip(
  path: string,
  limit: number,
  settings: string[] = [],
): Promise<PeerRun & { solvingSeconds?: number }> {
  let log = "" as string | Failure;
  let seconds = 0;
  await inTempDir(async (folder) => {
    const lines = [`limits/time = ${limit}`, `limits/gap = ${GAP}`, ...settings, ""];
    await Deno.writeTextFile(`${folder}/scip.set`, lines.join("\n"));
    const args = ["-s", `${folder}/scip.set`, "-c", `read "${path}" optimize quit`];
    const started = performance.now();
    log = await runChild("scip", args, limit);
    seconds = (performance.now() - started) / 1000;
  });
  if (typeof log !== "string") return { ...log, objective: null, seconds };
  const solving = /Solving Time \(sec\) *: *(\S+)/.exec(log);
  if (!solving) {
    const message = `it solved nothing: ${log.trim().slice(-200).replace(/\s+/g, " ")}`;
    return { status: "crashed", message, objective: null, seconds };
  }
  const objective = Number(/Primal Bound *: *(\S+)/.exec(log)?.[1]);
  return {
    status: /optimal solution found|gap limit reached/.test(log)
      ? "optimal"
      : /\[(infeasible|unbounded)\]/.exec(log)?.[1] ?? "limit",
    // SCIP writes 1e20 for no point.
    objective: Math.abs(objective) < 1e20 ? objective : null,
    seconds,
    solvingSeconds: Number(solving[1]),
  };
}
