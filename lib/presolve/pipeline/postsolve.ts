/**
 * Postsolve: undoes the records on a formulation's stack, to carry points and bounds back to the user's
 * model, and redoes them to carry those forth. Objectives and bounds lack their constants.
 *
 * The stack has two landmarks. At its bottom is the *original* model. Just above is the *model*, which
 * is the original after centring, and the original itself where that was not needed. The whole solve
 * treats the model as the user's, and turns to the original only to accept a point and to report.
 */
import { Checker } from "../../proof/checker.ts";
import { bareObjective, constantOf, type Formulation } from "../../problem/problem.ts";
import { CENTRING_RULE } from "../coordinates/centring.ts";
import type { Maps, Reduction } from "../rule.ts";
import { REDUCTIONS, REWRITES } from "./rule_list.ts";

/** A feasible point. */
export interface Point {
  readonly objective: number;
  readonly values: Float64Array;
}

/** One record of the stack, made ready to use. */
interface Step extends Maps {
  readonly rule: string;
  /** What the rule made. */
  readonly after: Formulation;
  boundBack(bound: number): number;
  boundForth(bound: number): number;
}

/** A checker holds a copy of every coefficient, so each formulation gets only one. */
const CHECKERS = new WeakMap<Formulation, Checker>();

/** Judges points by one formulation alone, and gives its objective without the constant. */
export function checkerOf(formulation: Formulation): Checker {
  let checker = CHECKERS.get(formulation);
  if (!checker) {
    checker = new Checker({ ...formulation, objective: bareObjective(formulation) });
    CHECKERS.set(formulation, checker);
  }
  return checker;
}

export class Postsolve {
  readonly original: Formulation;
  readonly model: Formulation;
  /** The step from the original to the model, if they differ. */
  readonly centring?: Step;
  /** The steps from the model to the formulation, in the order in which they were taken. */
  private readonly steps: Step[];
  private readonly originalPoints = new WeakMap<Point, Point>();

  constructor(readonly formulation: Formulation) {
    const records = formulation.postsolve ?? [];
    const rules: Pick<Reduction, "name" | "maps">[] = [CENTRING_RULE, ...REWRITES, ...REDUCTIONS];
    this.steps = records.map(({ rule, before, data }, k): Step => {
      const after = records[k + 1]?.before ?? formulation;
      const maps = rules.find(({ name }) => name === rule)!.maps!(data, before, after);
      const shift = constantOf(after) - constantOf(before);
      return {
        rule,
        after,
        isCurved: maps.isCurved,
        pointBack: (x) => maps.pointBack(x),
        pointForth: (x) => maps.pointForth(x),
        boundBack: (bound) => maps.boundBack?.(bound) ?? bound + shift,
        boundForth: (bound) => maps.boundForth?.(bound) ?? bound - shift,
        placeBack: (j) => maps.placeBack?.(j) ?? j,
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

  /** Whether the model's objective is a nonlinear function of the formulation's, so that a gap must be measured after `boundBack`. */
  get isCurved(): boolean {
    return this.steps.some(({ isCurved }) => isCurved);
  }

  /** Whether a point of the model is feasible, both there and in the original. */
  accepts(x: Float64Array): boolean {
    if (Number.isNaN(checkerOf(this.model).judge(x))) return false;
    if (!this.centring) return true;
    return !Number.isNaN(checkerOf(this.original).judge(this.centring.pointBack(x)));
  }

  /** From the formulation to the model. */
  pointBack(x: Float64Array): Float64Array {
    return this.steps.reduceRight((point, step) => step.pointBack(point), x);
  }

  /** From the model to the formulation. */
  pointForth(x: Float64Array): Float64Array {
    return this.steps.reduce((point, step) => step.pointForth(point), x);
  }

  boundBack(bound: number): number {
    return this.steps.reduceRight((own, step) => step.boundBack(own), bound);
  }

  boundForth(bound: number): number {
    return this.steps.reduce((own, step) => step.boundForth(own), bound);
  }

  /** A variable's number in the model. Variables that rules have added follow the model's own. */
  placeBack(variable: number): number {
    return this.steps.reduceRight((j, step) => step.placeBack!(j), variable);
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

  boundInOriginal(bound: number): number {
    const inModel = this.boundBack(bound);
    return this.centring?.boundBack(inModel) ?? inModel;
  }

  boundFromOriginal(bound: number): number {
    return this.boundForth(this.centring?.boundForth(bound) ?? bound);
  }

  /** Whether a point of the formulation meets the constraints as one rule, which must be on the stack, left them. */
  holdsAfter(rule: string, x: Float64Array): boolean {
    const at = this.steps.findIndex((step) => step.rule === rule);
    const point = this.steps.slice(at + 1).reduceRight((own, step) => step.pointBack(own), x);
    return !Number.isNaN(checkerOf(this.steps[at].after).judge(point));
  }
}
