/**
 * Local search on the indicators of a fixed-charge network. A move closes or opens a few nearby indicators
 * by one level each, and an LP (`router.ts`) reroutes the flows. Changing one variable at a time cannot
 * do that, since a whole cycle of flows must change at once.
 *
 * The first runs are greedy sweeps, which try to close each open indicator, the dearest first. Once a
 * sweep gains little, the runs are simulated annealing. The LP sees each fixed charge as a cost per unit
 * of flow, much as in slope scaling (Kim and Pardalos, 1999).
 */
import { compressColumns, type SparseColumns } from "../../algebra/sparse/columns.ts";
import { FEW_CANDIDATES } from "../../base/budgets.ts";
import { seededRandom } from "../../base/random.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { DISCRETE_GAP, FEASIBILITY } from "../../base/tolerances.ts";
import { activityOf } from "../../presolve/rows/rows.ts";
import { clamp, nextIn } from "../../problem/domain.ts";
import type { Settings } from "../../settings/settings.ts";
import { acceptanceThreshold, coinFlip, jittered, randomBelow, randomItem } from "../sampling.ts";
import { type Design, DesignBuilder, neededLevel } from "./designs.ts";
import type { FlowIndicator, Network } from "./network.ts";
import { Router } from "./router.ts";

/** By indicator: whether the move opens it by one level, or closes it by one. */
type Move = Map<FlowIndicator, "open" | "close">;

export class DesignSearch {
  /** The design with the least violation so far, and among those the cheapest. */
  best?: Design;
  private current!: Design;
  private readonly router: Router;
  private readonly builder: DesignBuilder;
  /** By column: its indicator, if it is one. */
  private readonly indicatorAt: FlowIndicator[] = [];
  /** By column of an indicator: what opening it by one unit is taken to cost. */
  private readonly prices: Float64Array;
  /** By column: its flow rows. */
  private readonly rowsOf: SparseColumns;
  private readonly random = seededRandom(5);
  private isSweeping = true;
  /** The number of moves in the last run of annealing. */
  private runLength = 0;
  /** A running estimate of the median increase in cost of a worsening move. 0 until there has been one. */
  private medianIncrease = 0;
  /** The cost of one unit of violation, in median increases. */
  private penalty: number;
  /** The work outside the LP, and the total work at which to yield next. */
  private ownWork = 0;
  private nextPause = 0;

  constructor(readonly network: Network) {
    const { program, indicators, flowRows } = network;
    this.router = new Router(network);
    this.builder = new DesignBuilder(network);
    for (const indicator of indicators) this.indicatorAt[indicator.column] = indicator;
    this.prices = pricesOf(network, this.indicatorAt);
    this.penalty = 1;
    this.rowsOf = compressColumns(
      program.cost.length,
      (visit) => flowRows.forEach(({ ids }, i) => ids.forEach((j) => visit(j, i, 0))),
    );
  }

  get work(): number {
    return this.ownWork + this.router.work;
  }

  /** One run, from the better of `best` and the point `z` of the program. With neither, it starts with all indicators closed. */
  *run(z: Float64Array | undefined = this.best?.z): Task<void> {
    const { router } = this;
    this.drawCharges(z);
    const given = this.designOf(yield* z ? router.settleAt(z) : router.routeFromScratch());
    const start = given && isBetter(given, this.best) ? given : this.best;
    if (!start) return;
    yield* this.moveTo(start);
    yield* this.isSweeping ? this.sweep(start) : this.anneal(start);
  }

  private get settings(): Settings["heuristics"] {
    return this.network.program.settings.heuristics;
  }

  private *sweep(start: Design): Task<void> {
    const { prices } = this;
    for (const indicator of start.opened.toSorted((a, b) => prices[b.column] - prices[a.column])) {
      yield* this.tryMove(new Map([[indicator, "close"]]), 0);
    }
    const { violation, cost } = this.best!;
    this.isSweeping = violation < start.violation ||
      cost < start.cost - this.settings.minSweepGain * Math.abs(cost);
  }

  private *anneal(start: Design): Task<void> {
    const { random } = this;
    const { growth, movesPerOpenIndicator, penaltyPeriod, reroutingTemperature, cooling } =
      this.settings;
    const minLength = movesPerOpenIndicator * (start.opened.length + penaltyPeriod);
    this.runLength = Math.max(growth * this.runLength, minLength);
    const startTemperature = jittered(reroutingTemperature, random);
    for (let k = 0; k < this.runLength; k++) {
      if (k % penaltyPeriod === 0) {
        this.drawCharges(this.current.z);
        yield* this.router.settleAt(this.current.z);
      }
      const temperature = startTemperature / cooling ** (k / this.runLength);
      yield* this.tryMove(this.drawMove(), acceptanceThreshold(temperature, random));
    }
  }

  /** Sets the LP's costs. Each indicator's price is spread over a flow that is drawn from those of `z`, with noise while annealing. */
  private drawCharges(z: Float64Array | undefined): void {
    const { random, isSweeping } = this;
    const { program, indicators } = this.network;
    const { smallFlowShare, chargeNoise } = this.settings;
    const flows = indicators
      .map((indicator) => z ? flowThrough(indicator, z) : 0)
      .filter((flow) => flow > FEASIBILITY)
      .sort((a, b) => a - b);
    const noise = isSweeping ? 1 : 1 + (chargeNoise - 1) * random();
    // If nothing flows yet, a sweep assumes a unit of flow, and annealing the full capacity.
    const flow = isSweeping
      ? flows[randomBelow(smallFlowShare * flows.length, random)] ?? 1
      : flows[randomBelow(flows.length, random)] ?? Infinity;
    this.router.setCosts(
      // Where there are nonlinear terms, the linear costs alone would mislead.
      program.atoms.length ? undefined : program.cost,
      ({ column, capacity }) =>
        this.prices[column] * noise ** random() * Math.max(1, capacity / flow),
    );
    this.ownWork += 3 * this.builder.workPerDesign;
  }

  /** A move around one indicator: an open one, or one that the LP's reduced costs ask to open. */
  private drawMove(): Move {
    const { random } = this;
    const { opened } = this.current;
    const { attractive } = this.router;
    const move: Move = new Map();
    const addNear = (centre: FlowIndicator, step: "open" | "close"): void => {
      const indicator = this.randomNeighbour(centre, step);
      if (indicator) move.set(indicator, step);
    };
    let centre: FlowIndicator;
    if (attractive.length && (!opened.length || coinFlip(random))) {
      centre = randomItem(attractive, random);
      move.set(centre, "open");
      if (coinFlip(random)) addNear(centre, "close");
    } else if (opened.length) {
      centre = randomItem(opened, random);
      move.set(centre, "close");
      if (coinFlip(random)) addNear(centre, "open");
    } else return move;
    while (random() < this.settings.exploration) addNear(centre, "close");
    return move;
  }

  /** Another indicator that has room for the step, found by short random walks along the flow rows. */
  private randomNeighbour(
    centre: FlowIndicator,
    step: "open" | "close",
  ): FlowIndicator | undefined {
    const { random } = this;
    const { starts, rowIds } = this.rowsOf;
    const { flowRows, indicators } = this.network;
    let at = centre.column;
    // So many steps cost less than the design that the move will need.
    for (let k = 0; k < indicators.length; k++) {
      if (k % FEW_CANDIDATES === 0) at = centre.column;
      const row = flowRows[rowIds[starts[at] + randomBelow(starts[at + 1] - starts[at], random)]];
      const j = randomItem(row.ids, random);
      const other = this.indicatorAt[j];
      if (!other) at = j;
      else if (other !== centre) {
        if (this.current.z[j] !== (step === "open" ? other.open : other.closed)) return other;
      }
    }
    return undefined;
  }

  /** Reroutes the flows after a move, and goes to the new design if `accepts` says so. */
  private *tryMove(move: Move, threshold: number): Task<void> {
    const { router } = this;
    const { z } = this.current;
    const { domains } = this.network.program;
    for (const [{ column, closed }, step] of move) {
      // An earlier move of a sweep may have closed it already.
      if (step === "close" && z[column] === closed) return;
    }
    for (const [{ column, direction, open }, step] of move) {
      const level = nextIn(domains[column], z[column], step === "open" ? direction : -direction);
      router.setRange(column, level, step === "open" ? open : level);
    }
    const next = this.designOf(router.probe());
    if (next && this.accepts(next, threshold)) yield* this.moveTo(next);
    else {
      for (const { column, open } of move.keys()) router.setRange(column, z[column], open);
      router.restore();
    }
    if (this.work < this.nextPause) return;
    this.nextPause = this.work + WORK_PER_PAUSE;
    yield;
  }

  /** `threshold` is how much worse the design may get: in violation until some design is feasible, and then in median increases. */
  private accepts({ cost, violation }: Design, threshold: number): boolean {
    const { current, medianIncrease } = this;
    const { adaptationRate, minPenalty } = this.settings;
    const increase = cost - current.cost;
    const violationIncrease = violation - current.violation;
    if (increase > DISCRETE_GAP * Math.abs(cost)) {
      if (!medianIncrease) this.medianIncrease = increase;
      else if (!violation && !current.violation) {
        this.medianIncrease *= (1 + adaptationRate) ** Math.sign(increase - medianIncrease);
      }
    }
    if (this.best!.violation) return violationIncrease <= threshold;
    if (this.isSweeping) return !violation && increase <= 0;
    // Under a tight budget the path to a better design leads over the budget, so the penalty keeps the search near it.
    const factor = (1 + adaptationRate) ** (current.violation ? 1 : -1);
    this.penalty = clamp(this.penalty * factor, minPenalty, 1 / minPenalty);
    return increase <= (threshold - this.penalty * violationIncrease) * this.medianIncrease;
  }

  private *moveTo(design: Design): Task<void> {
    yield* this.router.settleAt(design.z);
    this.ownWork += 3 * this.builder.workPerDesign;
    this.current = design;
    if (isBetter(design, this.best)) this.best = design;
  }

  private designOf(z: Float64Array | undefined): Design | undefined {
    this.ownWork += this.builder.workPerDesign;
    return z && this.builder.designOf(z);
  }
}

function isBetter({ violation, cost }: Design, other?: Design): boolean {
  return !other || violation < other.violation ||
    (violation === other.violation && cost + DISCRETE_GAP * Math.abs(cost) < other.cost);
}

/** About how much flow passes an indicator at the point `z`. */
function flowThrough(indicator: FlowIndicator, z: Float64Array): number {
  const { column, closed, direction, capacity } = indicator;
  return z[column] === closed ? 0 : direction * (neededLevel(indicator, z) - closed) * capacity;
}

/** By column of an indicator: its cost, plus a price for its use of the side rows. On average the two parts are equal. */
function pricesOf(network: Network, indicatorAt: readonly FlowIndicator[]): Float64Array {
  const { program, indicators, sideRows } = network;
  const costs = new Float64Array(program.cost.length);
  for (const { column, direction } of indicators) {
    costs[column] = Math.max(0, direction * program.cost[column]);
  }
  // The shares of the side rows' greatest slacks that one unit of each indicator takes up.
  const usages = new Float64Array(program.cost.length);
  for (const row of sideRows) {
    const activity = activityOf(row, program);
    row.ids.forEach((j, k) => {
      if (!indicatorAt[j]) return;
      const raisesRow = row.coefficients[k] * indicatorAt[j].direction > 0;
      const slack = raisesRow ? row.upper - activity.min : activity.max - row.lower;
      if (slack > 0) usages[j] += Math.abs(row.coefficients[k]) / slack;
    });
  }
  const meanOf = (values: Float64Array): number =>
    values.reduce((sum, value) => sum + value, 0) / indicators.length;
  const usagePrice = (meanOf(costs) || program.settings.heuristics.budgetPrice) / meanOf(usages);
  return costs.map((cost, j) => usages[j] ? cost + usagePrice * usages[j] : cost);
}
