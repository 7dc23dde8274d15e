import { ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, isLinear, scale, shift, subtract, term } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { FALSE, not } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { isStatement } from "../../presolve/logic/reformulate.ts";
import { floorUnder, type Side } from "./dependence.ts";

/**
 * Finds the variables that behave as times: each must come a gap after some others, always or as
 * choices have it. Start times are such, and so are the loads and the ranks along a route.
 */

/** `to >= from + gap`, wherever the guard is 0. It is negative elsewhere. */
export interface Arc {
  /** -1 if the gap alone is the floor. */
  readonly from: number;
  readonly to: number;
  readonly gap: Affine;
  readonly guard?: Affine;
}

export interface Schedule {
  readonly times: ReadonlySet<number>;
  readonly arcs: Arc[];
  /** By added variable: the arcs of which its value picks one. */
  readonly choices: Arc[][];
}

/** A strict comparison of times is kept by this much. */
const STRICTLY = 1e-6;

export class ScheduleDrafter {
  readonly graph: Graph;
  readonly times: Set<number> = new Set();
  readonly schedule: Schedule = { times: this.times, arcs: [], choices: [] };

  /** `mayBeTime` passes the variables that nothing but their own floors holds up. */
  constructor(
    private readonly written: Formulation,
    private readonly mayBeTime: (variable: number) => boolean,
  ) {
    this.graph = new Graph(written.nodes.slice());
  }

  findTimes(conditions: readonly Condition[], sides: readonly Side[]): void {
    const compared = conditions.flatMap((own) => this.optionsOf(own)).flatMap((own) =>
      this.sideOf(own) ?? []
    );
    for (const { ids, coefficients } of [...sides.map(({ sum }) => sum), ...compared]) {
      const at = Array.from(ids.keys()).filter((k) =>
        ids[k] < FIRST_NODE && this.mayBeTime(ids[k])
      );
      if (at.length === 2 && coefficients[at[0]] === -coefficients[at[1]]) {
        at.forEach((k) => this.times.add(ids[k]));
      }
    }
  }

  /** True if the side has become an arc. */
  takesSide({ sum, lifter }: Side, isTimed: (sum: Affine) => boolean): boolean {
    const arc = this.times.has(lifter) && this.arcOf(sum, isTimed);
    return Boolean(arc && this.schedule.arcs.push(arc));
  }

  /** True if the condition is an `or` that has become arcs. */
  takesChoice(condition: Condition, isTimed: (sum: Affine) => boolean): boolean {
    const { schedule: { arcs, choices }, graph, written } = this;
    const own = [] as Arc[];
    const others = [] as Affine[];
    for (const option of this.times.size ? this.optionsOf(condition) : []) {
      const side = this.sideOf(option);
      const arc = side && this.arcOf(side, isTimed);
      if (arc) own.push(arc);
      else others.push(option);
    }
    if (!own.length || others.some(isTimed)) return false;
    const choice = term(written.domains.length + choices.length);
    const guarded = own.map((arc, k) => {
      const isOther = own.length === 1
        ? FALSE
        : own.length === 2
        ? k ? not(choice) : choice
        : not(graph.apply("isZero", [shift(choice, -k)]));
      return { ...arc, guard: scale(total([isOther, ...others]), -1) };
    });
    if (own.length > 1) choices.push(guarded);
    arcs.push(...guarded);
    return true;
  }

  /** The truth values of which a condition asks for one, if it is an `or`. */
  private optionsOf(condition: Condition): Affine[] {
    const { graph } = this;
    const node = isStatement(graph, condition) ? graph.soleNode(not(condition.sum)) : undefined;
    return node?.op === "all" ? node.args.map(not) : [];
  }

  /** The sum that is at most 0 where a truth value holds, if it is a linear comparison. */
  private sideOf({ ids: [id], constant: isDenied }: Affine): Affine | undefined {
    const node = this.graph.node(id);
    if (node?.op !== "atMost" || !isLinear(node.args[0])) return undefined;
    return isDenied ? shift(scale(node.args[0], -1), STRICTLY) : node.args[0];
  }

  private arcOf(sum: Affine, isTimed: (sum: Affine) => boolean): Arc | undefined {
    const to = sum.ids.find((j, k) => sum.coefficients[k] < 0 && this.times.has(j));
    if (to === undefined) return undefined;
    const floor = floorUnder(to, sum);
    const from =
      floor.ids.find((j, k) =>
        Math.abs(floor.coefficients[k] - 1) < ROW_ROUNDING && this.times.has(j)
      ) ?? -1;
    const gap = from < 0
      ? floor
      : subtract(floor, term(from, floor.coefficients[floor.ids.indexOf(from)]));
    return isTimed(gap) ? undefined : { from, to, gap };
  }
}
