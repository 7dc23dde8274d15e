import assert from "node:assert/strict";
import type { Message } from "../../lib/search/parallel/worker.ts";
import { Model } from "../../mod.ts";
import { generate } from "../bench/families.ts";
import { assertClose } from "../support/brute_force.ts";
import { SLOW } from "../support/dice.ts";

const RealWorker = Worker;

type Meddle = (worker: Worker, id: number, turn: number, message: Message) => boolean;

/** Lets `meddle` see each message to a worker, and hold it back by returning true. */
async function withWorkers<T>(meddle: Meddle, work: () => Promise<T>): Promise<T> {
  let count = 0;
  globalThis.Worker = class extends RealWorker {
    private readonly id = count++;
    private turn = 0;
    override postMessage(message: Message): void {
      if (!meddle(this, this.id, this.turn++, message)) super.postMessage(message);
    }
  };
  try {
    return await work();
  } finally {
    globalThis.Worker = RealWorker;
  }
}

/** The main thread searches while workers start, so the model grows until they take part. */
async function solveWith(meddle: Meddle, threads = 2) {
  for (let n = 36;; n += 2) {
    let assignments = 0;
    const m = Model.fromJSON(generate("lsqrows", n, 2));
    const result = await withWorkers((worker, id, turn, message) => {
      assignments += Number(Boolean(message.open));
      return meddle(worker, id, turn, message);
    }, () => m.solve({ threads, solutions: 3 }));
    if (!assignments) continue;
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

Deno.test("two threads prove the same best points", SLOW, async () => {
  assert.deepEqual((await solveWith(() => false)).warnings, []);
});

Deno.test("the share of a worker that dies is searched again", SLOW, async () => {
  const { warnings } = await solveWith((worker, _, __, { open }) => !!open && kill(worker));
  assert.match(warnings[0], /worker was lost/);
  const early = await solveWith((worker, id) => id === 0 && kill(worker), 3);
  assert.match(early.warnings[0], /worker was lost/);
});

Deno.test("no bound leaves out the regions that a worker holds", async () => {
  for (let n = 36, isHeld = false; !isHeld; n += 2) {
    const stop = new AbortController();
    // The worker never gets its share. The main thread asks for some of it once its own is done.
    const { status, bound, bounds } = await withWorkers((_, __, ___, { open, wantsHalf }) => {
      if (wantsHalf) stop.abort(isHeld = true);
      return Boolean(open);
    }, () => Model.fromJSON(generate("lsqrows", n, 2)).solve({ threads: 2, signal: stop.signal }));
    if (isHeld) assert.notEqual(status, "optimal");
    for (const sample of bounds) assert.ok(sample.bound <= bound + 1e-9 * Math.abs(bound));
  }
});

Deno.test("a threaded search stops and resumes", SLOW, async () => {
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
