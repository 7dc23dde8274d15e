/**
 * Simulated annealing on the gates of a network. A move shuts a gate by one step, perhaps with others
 * near it, or opens one there, and an LP reroutes the flows. Moving one variable at a time cannot do
 * that, since a whole cycle of flows must change at once.
 */
import { columnsOf, type SparseColumns } from "../../algebra/sparse/columns.ts";
import { seededRandom } from "../../base/random.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { DISCRETE_GAP, FEASIBILITY } from "../../base/tolerances.ts";
import { clamp, nextIn } from "../../problem/domain.ts";
import { activityOf } from "../../presolve/rows/rows.ts";
import type { Gate, Network } from "./network.ts";
import { neededOf, type Plan, Planner } from "./plans.ts";
import { Router } from "./router.ts";

/** Sweeps, which try to shut each open gate in turn, go on while one gains this share. */
const SWEEP_GAIN = 0.01;
/** A run after them has at least so many spells, and as many moves for each open gate. Each is longer than the last by this factor. */
const LEAST_MOVES = 5;
const GROWTH = 1.3;
/** A run starts within a factor 3 of this temperature, in median rises, and cools by this factor. */
const HEAT = 0.2;
const COOLING = 30;
/** The chances that a move opens a gate that the LP wants, that it else opens any, that it then shuts one too, and that it shuts one more. */
const WANTED = 0.4;
const OPENS = 0.4;
const SWAPS = 0.7;
const SHUTS_MORE = 0.3;
/** What a gate too many costs, in median rises: at first, at least and at most. Each move shifts that, and the median, by this factor. */
const FIRST_PENALTY = 3;
const LEAST_PENALTY = 0.01;
const MOST_PENALTY = 1e3;
const DRIFT = 1.02;
/** After so many moves the charges are drawn again, within a factor of up to this, or flows would always take the same detours. */
const SPELL = 20;
const NOISE = 6;
/** A sweep spreads prices over a flow from this smallest share, so that its detours open little. */
const SMALL_FLOWS = 0.1;
/** A gate that costs nothing but takes up a limit has about this price, where a flow's cost is about 1. */
const LIMIT_PRICE = 100;
/** A search for a gate near another takes so many walks along the rows, of so many steps. */
const WALKS = 20;
const STEPS = 7;

export class GateSearch {
  /** The best plan so far. */
  best?: Plan;
  private now!: Plan;
  private readonly router: Router;
  private readonly planner: Planner;
  /** Both by column. */
  private readonly gateAt: Gate[] = [];
  private readonly prices: Float64Array;
  private readonly rowsOf: SparseColumns;
  private readonly random = seededRandom(5);
  private isSweeping = true;
  private moves = 0;
  private medianRise = 0;
  private penalty = FIRST_PENALTY;
  private ownWork = 0;

  constructor(private readonly network: Network) {
    const { program, gates, rows } = network;
    this.router = new Router(network);
    this.planner = new Planner(network);
    for (const gate of gates) this.gateAt[gate.column] = gate;
    this.prices = pricesOf(network, this.gateAt);
    this.rowsOf = columnsOf(
      program.cost.length,
      (visit) => rows.forEach(({ ids }, i) => ids.forEach((j) => visit(j, i, 0))),
    );
  }

  get work(): number {
    return this.ownWork + this.router.work;
  }

  /** One run, from a point of the program, unless its own best plan is better. With neither, all gates start shut. */
  *run(z: Float64Array | undefined = this.best?.z): Task<void> {
    const { random } = this;
    this.charge(z);
    const given = this.planOf(yield* z ? this.router.restAt(z) : this.router.start());
    const start = given && isBetter(given, this.best) ? given : this.best;
    if (!start) return;
    yield* this.moveTo(start);
    const sweep = this.isSweeping &&
      start.opened.toSorted((a, b) => this.prices[b.column] - this.prices[a.column]);
    if (!sweep) {
      this.moves = Math.max(GROWTH * this.moves, LEAST_MOVES * (start.opened.length + SPELL));
    }
    const moves = sweep ? sweep.length : this.moves;
    const heat = sweep ? 0 : HEAT * 3 ** (2 * random() - 1);
    for (let k = 0, pause = 0; k < moves; k++) {
      if (!sweep && k % SPELL === 0) {
        this.charge(this.now.z);
        yield* this.router.restAt(this.now.z);
      }
      const steps = sweep ? new Map([[sweep[k], -1]]) : this.drawMove();
      yield* this.tryMove(steps, -heat / COOLING ** (k / moves) * Math.log(1 - random()));
      if (this.work < pause) continue;
      pause = this.work + WORK_PER_PAUSE;
      yield;
    }
    const { excess, cost } = this.best!;
    this.isSweeping &&= excess < start.excess || cost < start.cost - SWEEP_GAIN * Math.abs(cost);
  }

  /** Spreads each gate's price over one of the flows that pass. Under nonlinear terms, the linear costs alone would mislead. */
  private charge(z: Float64Array | undefined): void {
    const { random, network: { program, gates } } = this;
    const [share, noise] = this.isSweeping ? [SMALL_FLOWS, 1] : [1, 1 + (NOISE - 1) * random()];
    const flows = gates.flatMap((gate) =>
      z && z[gate.column] !== gate.shut
        ? gate.way * (neededOf(gate, z) - gate.shut) * gate.capacity
        : []
    ).filter((flow) => flow > FEASIBILITY).sort((a, b) => a - b);
    const flow = flows[Math.floor(share * random() * flows.length)] ??
      (this.isSweeping ? 1 : Infinity);
    this.router.charge(
      program.atoms.length ? undefined : program.cost,
      ({ column, capacity }) =>
        this.prices[column] * noise ** random() * Math.max(1, capacity / flow),
    );
    this.ownWork += 3 * this.planner.work;
  }

  /** By gate: 1 to open it a step, or -1 to shut it a step. */
  private drawMove(): Map<Gate, number> {
    const { random, now: { opened }, router: { wanted } } = this;
    const isWanted = wanted.length > 0 && (!opened.length || random() < WANTED);
    const from = isWanted ? wanted : opened;
    const first = from[Math.floor(random() * from.length)];
    const steps = new Map<Gate, number>();
    if (!first) return steps;
    const step = (gate: Gate | undefined, way: number) => gate && steps.set(gate, way);
    if (isWanted || random() < OPENS) step(isWanted ? first : this.near(first, 1), 1);
    if (!steps.size || random() < SWAPS) step(isWanted ? this.near(first, -1) : first, -1);
    while (random() < SHUTS_MORE) step(this.near(first, -1), -1);
    return steps;
  }

  /** Another gate that has room for a step. */
  private near(gate: Gate, way: number): Gate | undefined {
    const { random, rowsOf: { starts, entries }, network: { rows }, now: { z } } = this;
    for (let step = 0, at = 0; step < WALKS * STEPS; step++) {
      if (step % STEPS === 0) at = gate.column;
      const { ids } =
        rows[entries[starts[at] + Math.floor(random() * (starts[at + 1] - starts[at]))]];
      const j = ids[Math.floor(random() * ids.length)];
      const other = this.gateAt[j];
      if (!other) at = j;
      else if (other !== gate && z[j] !== (way > 0 ? other.open : other.shut)) return other;
    }
  }

  private *tryMove(steps: Map<Gate, number>, allowed: number): Task<void> {
    const { router, now, network: { program: { domains } } } = this;
    for (const [gate, way] of steps) {
      if (way < 0 && now.z[gate.column] === gate.shut) return;
      const level = nextIn(domains[gate.column], now.z[gate.column], way * gate.way);
      router.hold(gate.column, level, way < 0 ? level : gate.open);
    }
    const next = this.planOf(router.probe());
    if (next && this.accepts(next, allowed)) return yield* this.moveTo(next);
    for (const gate of steps.keys()) router.hold(gate.column, now.z[gate.column], gate.open);
    router.takeBack();
  }

  /** `allowed` is how much worse the plan may get: in excess until some plan has none, and then in median rises. */
  private accepts({ cost, excess }: Plan, allowed: number): boolean {
    const { now, medianRise } = this;
    const rise = cost - now.cost;
    const more = excess - now.excess;
    if (rise > DISCRETE_GAP * Math.abs(cost) && !(medianRise && (excess || now.excess))) {
      this.medianRise = medianRise * DRIFT ** Math.sign(rise - medianRise) || rise;
    }
    if (this.best!.excess) return more <= allowed;
    if (this.isSweeping) return !excess && rise <= 0;
    // Under a tight budget, the way to a better plan leads over it and back.
    this.penalty = clamp(
      this.penalty * DRIFT ** (now.excess ? 1 : -1),
      LEAST_PENALTY,
      MOST_PENALTY,
    );
    return rise <= (allowed - this.penalty * more) * this.medianRise;
  }

  private *moveTo(plan: Plan): Task<void> {
    yield* this.router.restAt(plan.z);
    this.ownWork += 3 * this.planner.work;
    if (isBetter(this.now = plan, this.best)) this.best = plan;
  }

  private planOf(z: Float64Array | undefined): Plan | undefined {
    this.ownWork += this.planner.work;
    return z && this.planner.planOf(z);
  }
}

function isBetter({ excess, cost }: Plan, other?: Plan): boolean {
  return !other || excess < other.excess ||
    (excess === other.excess && cost + DISCRETE_GAP * Math.abs(cost) < other.cost);
}

/** By column: what a unit of a gate costs, and as much again on average for its shares of the limits' room. */
function pricesOf({ program, gates, limits }: Network, gateAt: Gate[]): Float64Array {
  const [costs, shares] = [0, 1].map(() => new Float64Array(program.cost.length));
  for (const { column, way } of gates) costs[column] = Math.max(0, way * program.cost[column]);
  for (const row of limits) {
    const { least, most } = activityOf(row, program);
    row.ids.forEach((j, k) => {
      if (!gateAt[j]) return;
      const room = row.coefficients[k] * gateAt[j].way > 0 ? row.upper - least : most - row.lower;
      if (room > 0) shares[j] += Math.abs(row.coefficients[k]) / room;
    });
  }
  const [meanCost, meanShare] = [costs, shares].map((all) =>
    all.reduce((sum, own) => sum + own / gates.length, 0)
  );
  return costs.map((cost, j) =>
    cost + (shares[j] && shares[j] / meanShare * (meanCost || LIMIT_PRICE))
  );
}
