/** Runs a native `highs` on PATH. */
import { inTempDir } from "../../support/expect.ts";
import { readSource } from "../checks/highs_reader.ts";
import { type Failure, runChild } from "../measure.ts";
import { GAP, type PeerRun } from "./peer.ts";

export function highsVersion(): Promise<string | undefined> {
  return runChild("highs", ["--version"], 0).then(
    (out) => typeof out === "string" ? /HiGHS version \S+/.exec(out)?.[0] : undefined,
    () => undefined,
  );
}

/** `seconds` is that of the whole process. Not every build reads gzip, so the file is unpacked before. */
export async function runHighs(path: string, limit: number): Promise<PeerRun> {
  let log = "" as string | Failure;
  let seconds = 0;
  await inTempDir(async (folder) => {
    const { format, data } = readSource(path);
    const options = [
      "threads = 1",
      `time_limit = ${limit}`,
      `mip_rel_gap = ${GAP}`,
      `log_file = ${folder}/log`,
      "",
    ];
    await Deno.writeFile(`${folder}/model.${format}`, data);
    await Deno.writeTextFile(`${folder}/options`, options.join("\n"));
    const started = performance.now();
    // HiGHS exits with 1 at its time limit.
    log = await runChild(
      "highs",
      [
        "--options_file",
        `${folder}/options`,
        `${folder}/model.${format}`,
      ],
      limit,
      [0, 1],
    );
    seconds = (performance.now() - started) / 1000;
  });
  if (typeof log !== "string") return { ...log, objective: null, seconds };
  // A mixed-integer solve reports under other headings than a continuous one.
  const said = /^(?:Model status *:| +Status) +(.*)/m.exec(log)?.[1].toLowerCase();
  if (!said) {
    const message = `it solved nothing: ${log.trim().slice(-200).replace(/\s+/g, " ")}`;
    return { status: "crashed", message, objective: null, seconds };
  }
  const status = ["optimal", "infeasible", "unbounded"].includes(said) ? said : "limit";
  const heading = status === "optimal"
    ? /^(?:Objective value *:| +Primal bound) +(\S+)/m
    : /^ +Primal bound +(\S+)/m;
  const objective = Number(heading.exec(log)?.[1]);
  return { status, objective: Number.isFinite(objective) ? objective : null, seconds };
}
