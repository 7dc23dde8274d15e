/** deno task fuzz [COUNT] [FIRST SEED]: checks seeded random models, and prints each that fails as a line of JSON. */
import { fuzz } from "../support/fuzzer.ts";
import { printTable } from "./measure.ts";

/** Seconds. These models take milliseconds, so one that takes this long would not end. */
const TIME_LIMIT = 2;

const [count = 10_000, first = 0] = Deno.args.map(Number);
if (![count, first].every((value) => Number.isInteger(value) && value >= 0)) {
  console.error("Usage: deno task fuzz [COUNT] [FIRST SEED]");
  Deno.exit(2);
}
const tallies = new Map<string, Record<"models" | "limit" | "refused" | "wrong", number>>();

for (let seed = first; seed < first + count; seed++) {
  for (const { family, isEager, fault, options, model } of await fuzz(seed, TIME_LIMIT)) {
    const name = family + (isEager ? ", eager" : "");
    const tally = tallies.get(name) ?? { models: 0, limit: 0, refused: 0, wrong: 0 };
    tallies.set(name, tally);
    tally.models++;
    if (!fault) continue;
    tally[fault.kind]++;
    console.log(JSON.stringify({ seed, family, isEager, ...fault, options, model }));
  }
}
printTable([
  ["Family", "Models", "Unproven", "Refused needlessly", "Wrong"],
  ...Array.from(tallies, ([name, tally]) => [name, ...Object.values(tally)]),
]);
if ([...tallies.values()].some(({ wrong }) => wrong)) Deno.exit(1);
