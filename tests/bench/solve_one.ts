/** Solves one file in a process of its own, and prints the outcome as JSON. */
import process from "node:process";
import { Model } from "../../mod.ts";
import type { Outcome } from "./verify.ts";

const json = JSON.parse(await Deno.readTextFile(Deno.args[0]));
const started = performance.now();
const { status, method, objective, bound, values, stats, steps } = await Model.fromJSON<
  Record<string, number>
>(json).solve(JSON.parse(Deno.args[1]));
const seconds = (performance.now() - started) / 1000;
const megabytes = process.resourceUsage().maxRSS / 1024;
console.log(
  JSON.stringify(
    {
      status,
      method,
      objective,
      bound,
      values,
      nodes: stats.nodes,
      seconds,
      firstSeconds: steps.length ? seconds - stats.seconds + steps[0].seconds : null,
      megabytes,
    } satisfies Outcome,
  ),
);
