/** PATH OPTIONS START: solves one file in a process of its own, and prints the outcome as JSON. */
import process from "node:process";
import { Model, ModelError, type SolveOptions } from "../../mod.ts";
import type { Outcome, Start } from "./measure.ts";

const [path, optionsText, start] = Deno.args as [string, string, Start];
const options: SolveOptions = JSON.parse(optionsText);
const json = start === "json" && JSON.parse(await Deno.readTextFile(path));
const started = performance.now();
const elapsed = (): number => (performance.now() - started) / 1000;

async function solve(): Promise<Partial<Outcome>> {
  const model = json ? Model.fromJSON(json) : await Model.fromFile(path);
  const reading = elapsed();
  // The limit covers reading too.
  const timeLimit = options.timeLimit && Math.max(0, options.timeLimit - reading);
  const { status, method, objective, bound, values, stats, steps } = await model
    .solve({ ...options, timeLimit });
  return {
    seconds: elapsed(),
    conflictSeconds: stats.phases.conflict,
    status,
    method,
    objective,
    bound,
    values,
    nodes: stats.nodes,
    steps: steps.map(({ seconds, objective }) => ({ seconds: reading + seconds, objective })),
  };
}

const outcome = await solve().catch((error): Partial<Outcome> => {
  if (!(error instanceof ModelError)) throw error;
  return { status: "refused", message: error.message, seconds: elapsed() };
});
console.log(JSON.stringify({ ...outcome, megabytes: process.resourceUsage().maxRSS / 1024 }));
