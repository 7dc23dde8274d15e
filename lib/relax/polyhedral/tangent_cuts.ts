/**
 * Outer approximation of atoms h ≥ f(u). Every cut is  h ≥ f(p) + g'(u − p)  for a point p in f's
 * domain, or one of two stronger forms:
 *
 * - a secant between neighbouring values, where u takes only discrete ones;
 * - a perspective cut (Frangioni and Gentile, 2006), where a binary switches the atom off. The
 *   tangent is taken where u would be if the atom were fully on, and its intercept moves with the
 *   binary to what the off state allows.
 */
import { CANCELLED_ENTRY, SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import {
  DISCARD_MARGIN,
  EVALUATION_ERROR,
  FEASIBILITY,
  INTEGRALITY,
  SIZE_FLOOR,
  UPDATE_NOISE,
} from "../../base/tolerances.ts";
import { largestCoefficient } from "../../expr/graph/affine.ts";
import {
  ceilIn,
  clamp,
  type Domain,
  floorIn,
  inside,
  INTEGERS,
  isDiscrete,
} from "../../problem/domain.ts";
import { type Atom, type Program, valueOf } from "../../problem/program.ts";
import type { Implications, Indicator } from "../../presolve/program/probing.ts";
import { latticeOf } from "../../presolve/rows/rows.ts";
import { SpareRoom } from "./spare_room.ts";

export type TangentKind = "tangent" | "secant" | "perspective";

/** Takes the cut `weights'z <= limit` over the first `length` columns listed. */
type CutSink = (
  columns: Int32Array,
  coefficients: Float64Array,
  length: number,
  limit: number,
  kind: TangentKind,
) => void;

/** An argument's values are `scale * v + shift`, for each v of the domain. */
interface Steps {
  readonly domain: Domain;
  readonly scale: number;
  readonly shift: number;
}

/** A cut steeper than this, beside its height's weight, is replaced by a gentler one if any works. */
const STEEPEST = 1e6;
/** A height near 0 counts as this share of its unit when a violation is judged. */
const LEAST_HEIGHT = 0.01;
const RETREAT_STEPS = 120;

export class TangentCuts {
  /** The arguments at the point to cut off, the point of tangency, and the slopes there. */
  private readonly at: Float64Array;
  private readonly u: Float64Array;
  private readonly g: Float64Array;
  private readonly row = new SparseVector();
  private readonly coefficients: Float64Array;
  private readonly steps: (Steps | undefined)[];
  private readonly spare: SpareRoom;
  /** By atom: how far its height is below the plane that would cut it. */
  private readonly violations: Float64Array;

  constructor(
    private readonly program: Program,
    private readonly sink: CutSink,
    private readonly indicators: Implications["indicators"] = [],
  ) {
    const { atoms, cost } = program;
    const widest = atoms.reduce((most, atom) => Math.max(most, atom.args.length), 0);
    [this.at, this.u, this.g] = [0, 1, 2].map(() => new Float64Array(widest));
    this.coefficients = new Float64Array(cost.length);
    this.row.clear(cost.length);
    this.steps = atoms.map((atom) => stepsOf(atom, program));
    this.spare = new SpareRoom(program);
    this.violations = new Float64Array(atoms.length);
  }

  /** Cuts each atom that lies above its height by more than a share `tolerance`. Returns how many. */
  separate(z: Float64Array, tolerance: number): number {
    const { program: { atoms }, violations, spare } = this;
    for (const a of spare.atoms) {
      this.load(atoms[a], z);
      violations[a] = this.heightOfPlane(atoms[a], this.planeOf(a)) - valueOf(atoms[a].height, z);
    }
    spare.claim(z, violations);
    let count = 0;
    for (let a = 0; a < atoms.length; a++) {
      // A constraint that holds needs no cut, however low the LP has put its terms.
      if (spare.covers(a) && !this.indicators[a]) continue;
      const height = valueOf(atoms[a].height, z);
      if (this.cut(a, z, height + tolerance * (Math.abs(height) + LEAST_HEIGHT * atoms[a].unit))) {
        count++;
      }
    }
    return count;
  }

  /** Cuts every atom at `z`, whatever its height. */
  cutAll(z: Float64Array): void {
    for (let a = 0; a < this.program.atoms.length; a++) this.cut(a, z, -Infinity);
  }

  /** Cuts an atom at a point, if the cut is above `least` there. */
  private cut(a: number, z: Float64Array, least: number): boolean {
    const atom = this.program.atoms[a];
    this.load(atom, z);
    const indicator = this.steps[a] ? undefined : this.weakestIndicator(a, z);
    if (indicator) {
      if (this.cutInPerspective(atom, indicator, z, least)) return true;
      this.load(atom, z);
    }
    let value = this.planeOf(a);
    const isGentle = this.isGentle(atom, value);
    if (!isGentle) value = this.retreat(atom, least);
    if (!(this.heightOfPlane(atom, value) > least)) return false;
    this.emit(atom, value, this.steps[a] && isGentle ? "secant" : "tangent");
    return true;
  }

  private load({ args, over }: Atom, z: Float64Array): void {
    for (let k = 0; k < args.length; k++) {
      this.u[k] = clamp(this.at[k] = valueOf(args[k], z), over[k][0], over[k][1]);
    }
  }

  /** Sets the point and the slopes of the best plane at the loaded arguments, and returns its height there. */
  private planeOf(a: number): number {
    const { u, g } = this;
    const { curve, over } = this.program.atoms[a];
    const steps = this.steps[a];
    if (!steps) return curve.evaluate(u, g);
    // The chord between the two values next to the point lies below the curve at all the others.
    const { domain, scale, shift } = steps;
    const [low, high] = over[0];
    const slack = DISCARD_MARGIN * (Math.abs(u[0]) + Math.abs(shift));
    const isInside = (end: number) => end >= low - slack && end <= high + slack;
    const v = (u[0] - shift) / scale;
    let down = floorIn(domain, v + FEASIBILITY);
    if (!isInside(scale * ceilIn(domain, down, true) + shift)) down = floorIn(domain, down, true);
    const near = scale * down + shift;
    const far = scale * ceilIn(domain, down, true) + shift;
    if (
      !isInside(near) || !isInside(far) ||
      !((u[0] - near) * (u[0] - far) <= FEASIBILITY * (far - near) ** 2) || near === far
    ) return curve.evaluate(u, g);
    u[0] = clamp(far, low, high);
    const farValue = curve.evaluate(u, g);
    u[0] = clamp(near, low, high);
    const value = curve.evaluate(u, g);
    g[0] = (farValue - value) / (far - near);
    return value;
  }

  /** Of the atom's indicators, the one that leaves it least switched on. */
  private weakestIndicator(a: number, z: Float64Array): Indicator | undefined {
    const indicators = this.indicators[a];
    let best: Indicator | undefined;
    let least = 1 - INTEGRALITY;
    for (let k = 0; indicators && k < indicators.length; k++) {
      const share = 1 - truthOf(indicators[k].literal, z);
      if (share < least - INTEGRALITY) {
        best = indicators[k];
        least = share;
      }
    }
    return best;
  }

  private cutInPerspective(
    atom: Atom,
    { literal, over: [low, high], height }: Indicator,
    z: Float64Array,
    least: number,
  ): boolean {
    const { at, u, g } = this;
    const share = 1 - truthOf(literal, z);
    if (share < INTEGRALITY) return false;
    const rest = Number.isFinite(low) ? low : high;
    const point = clamp(rest + (at[0] - rest) / share, atom.over[0][0], atom.over[0][1]);
    const nearest = u[0] = clamp(point, low, high);
    const offValue = atom.curve.evaluate(u, g);
    u[0] = point;
    const value = atom.curve.evaluate(u, g);
    // The least of h − g·u in the off state, by convexity and by the bounds; and how far that is above the tangent's.
    const off = Math.max(
      offValue - g[0] * nearest,
      height - (g[0] && g[0] * (g[0] > 0 ? high : low)),
    );
    const lift = off - (value - g[0] * point) -
      EVALUATION_ERROR * (Math.abs(off) + Math.abs(value) + Math.abs(g[0] * point));
    if (!this.isGentle(atom, value + lift) || !(lift > 0 && lift <= STEEPEST * atom.unit)) {
      return false;
    }
    if (!(this.heightOfPlane(atom, value) + lift * (1 - share) > least)) return false;
    this.row.add(literal >> 1, literal & 1 ? lift : -lift);
    this.emit(atom, literal & 1 ? value : value + lift, "perspective");
    return true;
  }

  private isGentle({ args, unit }: Atom, value: number): boolean {
    let steepness = 0;
    for (let k = 0; k < args.length; k++) {
      steepness += Math.abs(this.g[k] * (args[k].coefficients[0] ?? 0));
    }
    return steepness <= STEEPEST * unit && Number.isFinite(value);
  }

  private heightOfPlane({ args }: Atom, value: number): number {
    for (let k = 0; k < args.length; k++) value += this.g[k] * (this.at[k] - this.u[k]);
    return value < Infinity ? value : NaN;
  }

  /** At a pole, an overflow or a great steepness, finds the gentlest tangent that still cuts deep. */
  private retreat(atom: Atom, least: number): number {
    const { u, at, g } = this;
    const { over, curve, unit } = atom;
    const evaluateAt = (share: number): number => {
      for (let k = 0; k < over.length; k++) {
        const edge = clamp(at[k], over[k][0], over[k][1]);
        u[k] = edge + share * ((curve.inner?.[k] ?? inside(over[k])) - edge);
      }
      return curve.evaluate(u, g);
    };
    const deep = least + 100 * (Math.abs(least) + unit);
    const atEdge = evaluateAt(0);
    if (this.heightOfPlane(atom, atEdge) <= deep) return atEdge;
    const enough = least + Math.abs(least) / 2 + unit;
    const wanted = atEdge > least ? Math.min(enough, (least + atEdge) / 2) : least;
    let tooSteep = 0;
    let tooGentle = 1;
    let chosen = 0;
    for (
      let trial = 0, share = 1;
      trial < RETREAT_STEPS;
      trial++, share = (tooSteep + tooGentle) / 2
    ) {
      const height = this.heightOfPlane(atom, evaluateAt(share));
      if (height > least) chosen = share;
      if (height > wanted && (height <= deep || share === 1)) break;
      if (height <= wanted) tooGentle = share;
      else tooSteep = share;
    }
    return evaluateAt(chosen);
  }

  private emit({ args, height }: Atom, value: number, kind: TangentKind): void {
    const { u, g, row, coefficients } = this;
    let limit = height.constant - value;
    let magnitude = Math.abs(value) + Math.abs(height.constant);
    for (let k = 0; k < args.length; k++) {
      if (g[k] === 0) continue;
      const arg = args[k];
      limit += g[k] * (u[k] - arg.constant);
      magnitude += Math.abs(g[k]) * (Math.abs(u[k]) + Math.abs(arg.constant));
      for (let e = 0; e < arg.ids.length; e++) row.add(arg.ids[e], g[k] * arg.coefficients[e]);
    }
    for (let e = 0; e < height.ids.length; e++) row.add(height.ids[e], -height.coefficients[e]);
    let length = 0;
    let largest = 0;
    for (let e = 0; e < row.count; e++) {
      largest = Math.max(largest, Math.abs(row.values[row.places[e]]));
    }
    for (let e = 0; e < row.count; e++) {
      const j = row.places[e];
      const coefficient = row.values[j];
      row.values[j] = 0;
      // A weight that is all but 0 would make a bad pivot. Its term's least value can stand in for it.
      const { lower, upper } = this.program;
      if (Math.abs(coefficient) * Math.max(upper[j] - lower[j], 1) < UPDATE_NOISE * largest) {
        limit -= coefficient * (coefficient > 0 ? lower[j] : upper[j]);
      } else if (coefficient !== CANCELLED_ENTRY) {
        row.places[length] = j;
        coefficients[length++] = coefficient;
      }
    }
    row.count = 0;
    this.sink(row.places, coefficients, length, limit + EVALUATION_ERROR * magnitude, kind);
  }
}

/** How far a literal holds at a point, from 0 to 1. */
export function truthOf(literal: number, z: Float64Array): number {
  return literal & 1 ? z[literal >> 1] : 1 - z[literal >> 1];
}

function stepsOf({ args, curve }: Atom, { domains }: Program): Steps | undefined {
  const [arg] = args;
  if (args.length > 1 || curve.isConfined) return undefined;
  if (arg.ids.length === 1 && isDiscrete(domains[arg.ids[0]])) {
    return { domain: domains[arg.ids[0]], scale: arg.coefficients[0], shift: arg.constant };
  }
  const lattice = latticeOf(arg, domains);
  // Steps much finer than the weights gain nothing, and cost the slope its digits.
  if (!lattice || lattice.unit < SIZE_FLOOR * largestCoefficient(arg)) return undefined;
  return { domain: INTEGERS, scale: lattice.unit, shift: lattice.base + arg.constant };
}
