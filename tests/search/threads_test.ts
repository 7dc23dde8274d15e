import assert from "node:assert/strict";
import { Model } from "../../mod.ts";
import { generate } from "../bench/families.ts";
import { assertClose } from "../support/brute_force.ts";

const RealWorker = Worker;

type Meddle = (worker: Worker, id: number, turn: number) => boolean;

/** Lets `meddle` see each message to a worker, and hold it back by returning true. */
async function withWorkers<T>(meddle: Meddle, work: () => Promise<T>): Promise<T> {
  let count = 0;
  globalThis.Worker = class extends RealWorker {
    private readonly id = count++;
    private turn = 0;
    override postMessage(message: unknown): void {
      if (!meddle(this, this.id, this.turn++)) super.postMessage(message);
    }
  };
  try {
    return await work();
  } finally {
    globalThis.Worker = RealWorker;
  }
}

/** The main thread searches while workers start, so the model grows until they take part. */
async function solveWith(meddle: Meddle) {
  for (let n = 36;; n += 2) {
    let assignments = 0;
    const m = Model.fromJSON(generate("lsqrows", n, 2));
    const result = await withWorkers((worker, id, turn) => {
      assignments += Number(turn > 0);
      return meddle(worker, id, turn);
    }, () => m.solve({ threads: 2, solutions: 3 }));
    if (assignments < 2) continue;
    assert.equal(result.status, "optimal");
    const { solutions } = await m.solve({ solutions: 3 });
    solutions!.forEach(({ objective }, k) =>
      assertClose(result.solutions![k].objective, objective)
    );
    return result;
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
  // The model grows until a search is still open when the workers have reported a few times.
  for (let n = 38;; n += 2) {
    const m = Model.fromJSON(generate("lsqrows", n, 2));
    const controller = new AbortController();
    let assignments = 0;
    const stopped = await withWorkers((_worker, _id, turn) => {
      if (turn > 0 && ++assignments === 4) controller.abort();
      return false;
    }, () => m.solve({ threads: 2, signal: controller.signal }));
    if (!stopped.checkpoint) continue;
    const [resumed, whole] = [await m.solve({ resume: stopped.checkpoint }), await m.solve()];
    assert.ok(stopped.bound <= whole.objective && resumed.stats.nodes > 0);
    assert.equal(resumed.status, "optimal");
    return assertClose(resumed.objective, whole.objective);
  }
});
