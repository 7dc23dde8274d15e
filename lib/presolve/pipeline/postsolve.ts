import { Checker } from "../../proof/checker.ts";
import { bareObjective, constantOf, type Formulation } from "../../problem/problem.ts";
import { centringOf, uncentredPoint } from "../coordinates/centring.ts";
import type { Maps } from "../rule.ts";
import { REDUCTIONS, REWRITES } from "./rule_list.ts";

/** A checker holds a copy of every coefficient, so each formulation gets only one. */
const CHECKERS = new WeakMap<Formulation, Checker>();

/** The maps of every step between a formulation and the model as written, composed. Objectives lack their constants. */
export class Postsolve {
  /** The way's last stop: the model as written. */
  readonly top: Postsolve;
  private readonly link?: {
    readonly maps: Maps;
    readonly above: Postsolve;
    readonly shift: number;
  };

  private madeChecker?: Checker;

  constructor(readonly formulation: Formulation) {
    const { parent } = formulation;
    if (parent) {
      const step = [...REWRITES, ...REDUCTIONS].find(({ name }) => name === parent.step)!;
      this.link = {
        maps: step.maps!(parent.record, parent.formulation, formulation),
        above: new Postsolve(parent.formulation),
        shift: constantOf(formulation) - constantOf(parent.formulation),
      };
    }
    this.top = this.link?.above.top ?? this;
  }

  /** Judges by this formulation alone. */
  get checker(): Checker {
    if (this.madeChecker) return this.madeChecker;
    const { formulation } = this;
    if (!CHECKERS.has(formulation)) {
      CHECKERS.set(
        formulation,
        new Checker({ ...formulation, objective: bareObjective(formulation) }),
      );
    }
    return this.madeChecker = CHECKERS.get(formulation)!;
  }

  /** For the top of a way: the checker of the model as written, whether that was centred or not. */
  get writtenChecker(): Checker {
    const centring = centringOf(this.formulation);
    return centring ? new Postsolve(centring.written).checker : this.checker;
  }

  /** For the top of a way: whether a point is feasible. That of a centred model must also be so as written. */
  accepts(x: Float64Array): boolean {
    const centring = centringOf(this.formulation);
    return !Number.isNaN(this.checker.judge(x)) &&
      !(centring && Number.isNaN(this.writtenChecker.judge(uncentredPoint(x, centring))));
  }

  get isCurved(): boolean {
    return Boolean(this.link && (this.link.maps.isCurved || this.link.above.isCurved));
  }

  pointBack(x: Float64Array): Float64Array {
    return this.link ? this.link.above.pointBack(this.link.maps.pointBack(x)) : x;
  }

  pointForth(written: Float64Array): Float64Array {
    return this.link ? this.link.maps.pointForth(this.link.above.pointForth(written)) : written;
  }

  boundBack(bound: number): number {
    if (!this.link) return bound;
    const { maps, above, shift } = this.link;
    return above.boundBack(maps.boundBack?.(bound) ?? bound + shift);
  }

  boundForth(written: number): number {
    if (!this.link) return written;
    const { maps, above, shift } = this.link;
    const bound = above.boundForth(written);
    return maps.boundForth?.(bound) ?? bound - shift;
  }

  /** A variable's number in the model as written. Those that steps have added follow the user's own. */
  placeBack(variable: number): number {
    if (!this.link) return variable;
    return this.link.above.placeBack(this.link.maps.placeBack?.(variable) ?? variable);
  }

  /** Whether a point meets the conditions that one step, which must be on the way, left. */
  holdsAfter(step: string, x: Float64Array): boolean {
    return this.formulation.parent!.step === step
      ? !Number.isNaN(this.checker.judge(x))
      : this.link!.above.holdsAfter(step, this.link!.maps.pointBack(x));
  }
}
