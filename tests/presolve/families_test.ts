/**
 * Runs a seeded sample of the fuzzer's families that exercise the reformulation of logic, cones and
 * products.
 */
import assert from "node:assert/strict";
import { branchTrial } from "../support/branch_model.ts";
import { conePairTrial } from "../support/cone_pair_model.ts";
import { seeds } from "../support/dice.ts";
import { productTrial } from "../support/product_model.ts";

const FAMILIES = [
  { name: "a branch that is not taken restricts nothing", trial: branchTrial, count: 100 },
  {
    name: "pairs of cones have the optimum of their closed forms",
    trial: conePairTrial,
    count: 40,
  },
  { name: "long products have the optimum that enumeration finds", trial: productTrial, count: 80 },
];

for (const { name, trial, count } of FAMILIES) {
  Deno.test(name, async () => {
    for (const seed of seeds(count)) {
      const { fault, model } = await trial(seed, 60);
      assert.equal(fault, undefined, `seed ${seed}: ${fault?.note}\n${JSON.stringify(model)}`);
    }
  });
}
