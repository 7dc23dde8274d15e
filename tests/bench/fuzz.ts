/**
 * deno task fuzz [COUNT] [FIRST SEED] [convex | nonconvex]: checks seeded random models, and prints each
 * that fails as a line of JSON.
 */
import type { Fault } from "../support/crossed_model.ts";
import { fuzz, GROUPS } from "../support/fuzzer.ts";
import { printTable } from "./measure.ts";

/** Seconds. These models take milliseconds, so one that takes this long would not end. */
const TIME_LIMIT = 2;

const [count = 10_000, first = 0] = Deno.args.slice(0, 2).map(Number);
const groups = GROUPS.filter((group) => group === (Deno.args[2] ?? group));
if (!groups.length || ![count, first].every((value) => Number.isInteger(value) && value >= 0)) {
  console.error("Usage: deno task fuzz [COUNT] [FIRST SEED] [convex | nonconvex]");
  Deno.exit(2);
}
const tallies = new Map<string, Record<"models" | Fault["kind"], number>>();

for (let seed = first; seed < first + count; seed++) {
  const outcomes = [];
  for (const group of groups) outcomes.push(...await fuzz(seed, TIME_LIMIT, group));
  for (const { family, isEager, fault, options, model } of outcomes) {
    const name = family + (isEager ? ", eager" : "");
    const tally = tallies.get(name) ?? { models: 0, timeout: 0, limit: 0, refused: 0, wrong: 0 };
    tallies.set(name, tally);
    tally.models++;
    if (!fault) continue;
    tally[fault.kind]++;
    console.log(JSON.stringify({ seed, family, isEager, ...fault, options, model }));
  }
}
printTable([
  ["Family", "Models", "Out of time", "Unproven", "Refused needlessly", "Wrong"],
  ...Array.from(tallies, ([name, tally]) => [name, ...Object.values(tally)]),
]);
if ([...tallies.values()].some(({ wrong }) => wrong)) Deno.exit(1);
