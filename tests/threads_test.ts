import assert from "node:assert/strict";
import { Model } from "../mod.ts";
import { generate } from "./bench/families.ts";
import { assertClose } from "./support/brute_force.ts";

const RealWorker = Worker;

/** Solves on two workers, each of which `meddle` may disturb when it is sent its nth assignment. */
async function solveWith(meddle: (worker: Worker, id: number, turn: number) => boolean) {
  let [count, assignments] = [0, 0];
  globalThis.Worker = class extends RealWorker {
    private readonly id = count++;
    private turn = 0;
    override postMessage(message: unknown): void {
      assignments += Number(this.turn > 0);
      if (!meddle(this, this.id, this.turn++)) super.postMessage(message);
    }
  };
  try {
    // The main thread searches while workers start, so the model grows until they take part.
    for (let n = 36;; n += 2) {
      count = assignments = 0;
      const m = Model.fromJSON(generate("lsqrows", n, 2));
      const result = await m.solve({ threads: 2, solutions: 3 });
      if (assignments < 2) continue;
      assert.equal(result.status, "optimal");
      const { solutions } = await m.solve({ solutions: 3 });
      solutions!.forEach(({ objective }, k) =>
        assertClose(result.solutions![k].objective, objective)
      );
      return result;
    }
  } finally {
    globalThis.Worker = RealWorker;
  }
}

/** Makes the worker throw, by a message that it cannot use. */
function kill(worker: Worker): boolean {
  RealWorker.prototype.postMessage.call(worker, null);
  return true;
}

Deno.test("two threads prove the same best points", async () => {
  assert.deepEqual((await solveWith(() => false)).warnings, []);
});

Deno.test("the share of a worker that dies is searched again", async () => {
  assert.match(
    (await solveWith((worker, id, turn) => id === 0 && turn === 1 && kill(worker))).warnings[0],
    /worker was lost/,
  );
  assert.match(
    (await solveWith((worker, _, turn) => turn === 1 && kill(worker))).warnings[0],
    /worker was lost/,
  );
});

Deno.test("a threaded search stops and resumes", async () => {
  const stopped = await Model.fromJSON(generate("lsq", 90)).solve({ threads: 2, timeLimit: 0.5 });
  assert.ok(stopped.status === "limit" && stopped.bound < stopped.objective);
  const m = Model.fromJSON(generate("lsqrows", 40, 2));
  let result = await m.solve({ threads: 2, timeLimit: 0.3 });
  if (result.checkpoint) result = await m.solve({ resume: result.checkpoint });
  assertClose(result.objective, (await m.solve()).objective);
});
