/**
 * Postsolve: carries points and dual bounds from a presolved formulation back to the user's model,
 * by undoing the records on its stack, and forth again by redoing them. Objective values and bounds
 * leave out the objective's constant.
 *
 *     original ── centring ──► model ── the pipeline's rules ──► formulation
 *
 * The *original* is what the user wrote. The *model* is the original after centring, which moves
 * badly scaled variables to better coordinates, and is the original itself if none needed that. The
 * solve treats the model as the user's, and turns to the original only to accept a point and to
 * report.
 */
import { Checker } from "../../proof/checker.ts";
import { constantOf, type Formulation, objectiveWithoutConstant } from "../../problem/problem.ts";
import { CENTRING_RULE } from "../coordinates/centring.ts";
import type { PostsolveMaps } from "../rule.ts";
import { ALL_RULES } from "./rule_list.ts";

/** A feasible point, with its objective less the constant. */
export interface Point {
  readonly objective: number;
  readonly values: Float64Array;
}

/** The maps of one postsolve record, with defaults for those that its rule leaves out. */
interface Step extends Required<PostsolveMaps> {
  readonly rule: string;
  /** The last formulation that has the variables and the objective which the rule made. */
  readonly after: Formulation;
}

/** A checker holds a copy of every coefficient, so each formulation gets only one. */
const CHECKERS = new WeakMap<Formulation, Checker>();

/** The checker of one formulation alone. It gives the objective without its constant. */
export function checkerOf(formulation: Formulation): Checker {
  let checker = CHECKERS.get(formulation);
  if (!checker) {
    checker = new Checker({ ...formulation, objective: objectiveWithoutConstant(formulation) });
    CHECKERS.set(formulation, checker);
  }
  return checker;
}

/** The maps between one formulation, its model and its original. */
export class Postsolve {
  readonly original: Formulation;
  readonly model: Formulation;
  /** The step from the original to the model, if they differ. */
  readonly centring?: Step;
  /** The steps from the model to the formulation, the earliest first. */
  private readonly steps: Step[];
  /** The results of `inOriginal`, so that listeners can compare points by identity. */
  private readonly originalPoints = new WeakMap<Point, Point>();

  constructor(readonly formulation: Formulation) {
    const records = formulation.postsolve ?? [];
    this.steps = records.map(({ rule, before, data }, k): Step => {
      const after = records[k + 1]?.before ?? formulation;
      const maps = ALL_RULES.find(({ name }) => name === rule)!.maps!(data, before, after);
      const shift = constantOf(after) - constantOf(before);
      return {
        rule,
        after,
        isNonlinear: maps.isNonlinear ?? false,
        pointBack: (x) => maps.pointBack(x),
        pointForth: (x) => maps.pointForth(x),
        boundBack: (bound) => maps.boundBack?.(bound) ?? bound + shift,
        boundForth: (bound) => maps.boundForth?.(bound) ?? bound - shift,
        indexBack: (j) => maps.indexBack?.(j) ?? j,
      };
    });
    if (this.steps[0]?.rule === CENTRING_RULE.name) this.centring = this.steps.shift();
    this.original = records[0]?.before ?? formulation;
    this.model = this.centring?.after ?? this.original;
  }

  /** Whether the formulation is the model itself, but for tighter bounds and rows. */
  get isIdentity(): boolean {
    return !this.steps.length;
  }

  /**
   * Whether the model's objective is a nonlinear function of the formulation's, so that a gap must
   * be measured after `boundBack`.
   */
  get isNonlinear(): boolean {
    return this.steps.some(({ isNonlinear }) => isNonlinear);
  }

  /** Whether a point of the model is feasible, both there and in the original. */
  accepts(x: Float64Array): boolean {
    // A checker gives NaN for a point that is infeasible.
    if (Number.isNaN(checkerOf(this.model).feasibleValue(x))) return false;
    if (!this.centring) return true;
    return !Number.isNaN(checkerOf(this.original).feasibleValue(this.centring.pointBack(x)));
  }

  /** Maps a point of the formulation to the model. */
  pointBack(x: Float64Array): Float64Array {
    return this.steps.reduceRight((point, step) => step.pointBack(point), x);
  }

  /** Maps a point of the model to the formulation. */
  pointForth(x: Float64Array): Float64Array {
    return this.steps.reduce((point, step) => step.pointForth(point), x);
  }

  /** Maps a bound on the formulation's objective to one on the model's. */
  boundBack(bound: number): number {
    return this.steps.reduceRight((value, step) => step.boundBack(value), bound);
  }

  /** Maps a bound on the model's objective to one on the formulation's. */
  boundForth(bound: number): number {
    return this.steps.reduce((value, step) => step.boundForth(value), bound);
  }

  /** A variable's index in the model. Variables that rules have added follow the model's own. */
  indexBack(variable: number): number {
    return this.steps.reduceRight((j, step) => step.indexBack(j), variable);
  }

  /** A point of the formulation as one of the model, with the objective that the model gives it. */
  inModel(point: Point): Point {
    if (this.isIdentity) return point;
    const values = this.pointBack(point.values);
    return { objective: checkerOf(this.model).value(values), values };
  }

  /** A point of the formulation as the user sees it. One point always gives the same object. */
  inOriginal(point: Point): Point {
    let known = this.originalPoints.get(point);
    if (!known) {
      known = this.inModel(point);
      if (this.centring) {
        const values = this.centring.pointBack(known.values);
        known = { objective: checkerOf(this.original).value(values), values };
      }
      this.originalPoints.set(point, known);
    }
    return known;
  }

  /** Maps a bound on the formulation's objective to one on the original's. */
  boundInOriginal(bound: number): number {
    const inModel = this.boundBack(bound);
    return this.centring?.boundBack(inModel) ?? inModel;
  }

  /** Maps a bound on the original's objective to one on the formulation's. */
  boundFromOriginal(bound: number): number {
    return this.boundForth(this.centring?.boundForth(bound) ?? bound);
  }

  /**
   * Whether a point of the formulation satisfies the constraints as they were after the named rule.
   * That rule must be on the stack.
   */
  holdsAfter(rule: string, x: Float64Array): boolean {
    const index = this.steps.findIndex((step) => step.rule === rule);
    const laterSteps = this.steps.slice(index + 1);
    const values = laterSteps.reduceRight((point, step) => step.pointBack(point), x);
    return !Number.isNaN(checkerOf(this.steps[index].after).feasibleValue(values));
  }
}
