/** deno task fuzz [COUNT] [FIRST SEED]: checks seeded random models against enumeration. Those under "auto" are spelt another way. Half as many again have logic. A few are long, and checked against "outer". */
import { awkwardModel } from "../support/awkward_model.ts";
import { assertSolved, enumerate } from "../support/brute_force.ts";
import { faultInLogic } from "../support/logic_model.ts";
import { longModel } from "../support/long_model.ts";
import { build, randomModel } from "../support/random_model.ts";
import { respelt } from "../support/spellings.ts";
import { printTable } from "./measure.ts";

const METHODS = [
  "lex",
  "paper",
  "lex",
  "auto",
  "lex",
  "outer",
  "lex",
  "paper",
  "auto",
  "lex",
] as const;
const [count = 10_000, first = 0] = Deno.args.map(Number);
const tallies = new Map(
  METHODS.map((
    method,
  ) => [method, { models: 0, infeasible: 0, fallbacks: 0, unproven: 0, wrong: 0 }]),
);

for (let seed = first; seed < first + count; seed++) {
  const method = METHODS[seed % METHODS.length];
  const kind = { isCurved: method !== "paper", isMixed: method !== "paper" && seed % 3 === 0 };
  const model = (seed % 7 ? awkwardModel : randomModel)(seed, kind);
  const all = enumerate(model);
  const tally = tallies.get(method)!;
  tally.models++;
  tally.infeasible += Number(!all.length);
  try {
    const result = await (method === "auto" ? respelt(model, seed) : build(model)).solve({
      method,
      timeLimit: 10,
    });
    tally.fallbacks += Number(result.stats.fallbacks > 0);
    const best = all[0]?.objective ?? Infinity;
    const margin = 1e-5 * (Math.abs(best) + 0.01) || 0;
    if (
      result.status === "limit" && result.bound <= best + margin &&
      !(result.objective < best - margin)
    ) {
      tally.unproven++;
      console.log(`seed ${seed}, ${method}: unproven. ${result.warnings.at(-1)?.slice(0, 70)}`);
    } else assertSolved(model, result, "result", all, kind.isMixed || method === "auto");
  } catch (error) {
    tally.wrong++;
    console.log(
      `seed ${seed}, ${method}: WRONG. ${(error as Error).message.split("\n")[0].slice(0, 200)}`,
    );
  }
}
const logic = { models: 0, refused: 0, unproven: 0, wrong: 0 };
for (let seed = first; seed < first + count / 2; seed++, logic.models++) {
  const fault = await faultInLogic(seed, {
    timeLimit: 10,
    ...seed % 5 === 0 && { solutions: 3 },
    ...seed % 11 === 0 && { method: "outer" },
  });
  if (!fault) continue;
  logic[
    fault.startsWith("refused") ? "refused" : fault === "status limit" ? "unproven" : "wrong"
  ]++;
  console.log(`seed ${seed}, logic: ${fault.slice(0, 200)}`);
}
const long = { models: 0, unproven: 0, wrong: 0 };
for (let seed = first; seed < first + count / 50; seed++, long.models++) {
  const own = await longModel(seed).solve({ timeLimit: 2 });
  const other = await longModel(seed).solve({ timeLimit: 1, method: "outer", gap: 1e-4 });
  const excess = Math.max(own.bound - other.objective, other.bound - own.objective);
  const isWrong = excess === Infinity || excess > 2e-6 * Math.max(1, Math.abs(own.objective));
  if (!isWrong && own.status !== "limit") continue;
  long[isWrong ? "wrong" : "unproven"]++;
  console.log(`seed ${seed}, long: ${isWrong ? "WRONG" : "unproven"}. The gap is ${own.gap}.`);
}
printTable([["Long models", "Unproven", "Wrong"], Object.values(long)]);
printTable([
  ["Models with logic", "Refused needlessly", "Unproven", "Wrong"],
  Object.values(logic),
]);
printTable([
  ["Method", "Models", "Infeasible", "With a fallback", "Unproven", "Wrong"],
  ...Array.from(tallies, ([method, tally]) => [method, ...Object.values(tally)]),
]);
if ([...tallies.values(), logic, long].some(({ wrong }) => wrong)) Deno.exit(1);
