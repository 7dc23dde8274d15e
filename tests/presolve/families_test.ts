/** A seeded sample of the fuzzer's families for the rewrites. */
import assert from "node:assert/strict";
import { branchTrial } from "../support/branch_model.ts";
import { conePairTrial } from "../support/cone_pair_model.ts";
import { seeds } from "../support/dice.ts";
import { productTrial } from "../support/product_model.ts";

const FAMILIES = [
  ["a branch that is not taken restricts nothing", branchTrial, 100],
  ["pairs of cones have the optimum of their closed forms", conePairTrial, 40],
  ["long products have the optimum that enumeration finds", productTrial, 80],
] as const;

for (const [name, trial, count] of FAMILIES) {
  Deno.test(name, async () => {
    for (const seed of seeds(count)) {
      const { fault, model } = await trial(seed, 60);
      assert.equal(fault, undefined, `seed ${seed}: ${fault?.note}\n${JSON.stringify(model)}`);
    }
  });
}
