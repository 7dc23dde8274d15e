import assert from "node:assert/strict";
import { sideContext } from "../../lib/points/context.ts";
import { model } from "../../mod.ts";
import { problemOf } from "../support/programs.ts";

Deno.test("a point that gains a hair from a steep row's tolerance does not replace an exact one", () => {
  const steep = model()
    .continuous("x", { min: 0, max: 1 })
    .continuous("y", { min: 1, max: 2 })
    .minimize("x + y")
    .subjectTo("log(1 + 1000*x) >= log(2)");
  const { incumbents } = sideContext(problemOf(steep.toJSON()), { count: 1 });
  const offer = (x: number, y: number) => {
    assert.equal(incumbents.offer(Float64Array.of(x, y)), x + y);
    return Array.from(incumbents.best!.values);
  };
  const [exact, rough] = [0.001, 0.001 - 5e-9];
  offer(exact, 1.5);
  assert.deepEqual(offer(rough, 1.5), [exact, 1.5]);
  assert.deepEqual(offer(exact, 1.5 - 5e-9), [exact, 1.5 - 5e-9]);
  assert.deepEqual(offer(rough, 1), [rough, 1]);
});
