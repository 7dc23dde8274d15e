/**
 * Outer approximation of atoms, which are the constraints  h ≥ f(u)  with a convex curve f, and a
 * height h and arguments u that are linear in the columns. A cut is the tangent (Kelley, 1960)
 *
 *     h ≥ f(p) + g'(u − p)    for a point p in f's domain and a subgradient g there,
 *
 * or one of two stronger forms:
 *
 * - a secant between neighbouring values, where u takes only discrete ones;
 * - a perspective cut (Frangioni and Gentile, 2006), where a binary indicator switches the atom
 *   off. The tangent is taken where u would be if the atom were fully on, and its intercept moves
 *   with the indicator to what the off state allows.
 */
import { valueOf } from "../../problem/column_map.ts";
import { CANCELLED_ENTRY, SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { MAX_BISECTIONS } from "../../base/budgets.ts";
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
  INTEGERS,
  interiorPoint,
  isDiscrete,
} from "../../problem/domain.ts";
import type { Atom, AtomIndicator, Implications, Program } from "../../problem/program.ts";
import { latticeOf } from "../../presolve/rows/rows.ts";

type TangentKind = "tangent" | "secant" | "perspective";

/**
 * Takes the cut  Σ coefficients[k]·z[columns[k]] ≤ limit  over the first `length` entries. The
 * arrays are reused.
 */
type CutSink = (
  columns: Int32Array,
  coefficients: Float64Array,
  length: number,
  limit: number,
  kind: TangentKind,
) => void;

/** An argument whose only values are  scale·v + shift,  for each v of a discrete domain. */
interface DiscreteArgument {
  readonly domain: Domain;
  readonly scale: number;
  readonly shift: number;
}

/**
 * In place of a tangent that is too steep, one will do that is violated by up to this many times
 * the height's size.
 */
const MAX_DEPTH = 100;

/**
 * The separator of a program's atoms. Its private methods pass one plane along in `point` and
 * `gradient`.
 */
export class TangentCuts {
  /** The arguments of the atom at hand, at the point to cut off. */
  private readonly target: Float64Array;
  /** The point of tangency p, and the plane's gradient g. */
  private readonly point: Float64Array;
  private readonly gradient: Float64Array;
  /** The cut being built: first by column, and then packed for the sink. */
  private readonly row = new SparseVector();
  private readonly packed: Float64Array;
  /** By atom, for those that get secants. */
  private readonly discreteArguments: (DiscreteArgument | undefined)[];
  /** The steepest gradient that a cut should have, as a multiple of its height's unit. */
  private readonly maxSteepness: number;

  /** `indicators` lists, by atom, the literals that switch it off. */
  constructor(
    private readonly program: Program,
    private readonly sink: CutSink,
    private readonly indicators: Implications["indicators"] = [],
  ) {
    const { atoms, cost, settings } = program;
    const maxArity = atoms.reduce((arity, atom) => Math.max(arity, atom.args.length), 0);
    this.target = new Float64Array(maxArity);
    this.point = new Float64Array(maxArity);
    this.gradient = new Float64Array(maxArity);
    this.packed = new Float64Array(cost.length);
    this.row.clear(cost.length);
    this.discreteArguments = atoms.map((atom) => discreteArgumentOf(atom, program));
    this.maxSteepness = settings.cuts.maxDynamism;
  }

  /**
   * Cuts each atom that z violates by more than the share `tolerance` of its height. Returns how
   * many.
   */
  separate(z: Float64Array, tolerance: number): number {
    const { atoms } = this.program;
    let count = 0;
    for (let a = 0; a < atoms.length; a++) {
      const height = valueOf(atoms[a].height, z);
      const threshold = height + tolerance * (Math.abs(height) + SIZE_FLOOR * atoms[a].unit);
      if (this.cutAtom(a, z, threshold)) count++;
    }
    return count;
  }

  /**
   * Emits the best cut of an atom, if that asks for a height above `threshold` at z. Returns
   * whether it did.
   */
  private cutAtom(a: number, z: Float64Array, threshold: number): boolean {
    const atom = this.program.atoms[a];
    const isSecant = this.discreteArguments[a] !== undefined;
    this.loadArguments(atom, z);
    const indicator = isSecant ? undefined : this.chooseIndicator(a, z);
    if (indicator) {
      if (this.cutInPerspective(atom, indicator, z, threshold)) return true;
      this.loadArguments(atom, z);
    }
    let value = this.fitPlane(a);
    const isWellScaled = this.isWellScaled(atom, value);
    if (!isWellScaled) value = this.fitFlatterPlane(atom, threshold);
    if (!(this.planeAtTarget(atom, value) > threshold)) return false;
    this.emit(atom, value, isSecant && isWellScaled ? "secant" : "tangent");
    return true;
  }

  /**
   * Sets `target` to the arguments at z, and `point` to the nearest place in the curve's domain.
   */
  private loadArguments({ args, ranges }: Atom, z: Float64Array): void {
    for (let k = 0; k < args.length; k++) {
      this.target[k] = valueOf(args[k], z);
      this.point[k] = clamp(this.target[k], ranges[k][0], ranges[k][1]);
    }
  }

  /**
   * Fits a secant around `point` if one exists, and otherwise the tangent. Returns its value at
   * `point`, which may have moved.
   */
  private fitPlane(a: number): number {
    const { point, gradient } = this;
    const { curve, ranges } = this.program.atoms[a];
    const argument = this.discreteArguments[a];
    if (!argument) return curve.evaluate(point, gradient);
    // The secant through the two values next to the point lies below the curve at all the others.
    const { domain, scale, shift } = argument;
    const [low, high] = ranges[0];
    const margin = DISCARD_MARGIN * (Math.abs(point[0]) + Math.abs(shift));
    const isInRange = (u: number): boolean => u >= low - margin && u <= high + margin;
    let below = floorIn(domain, (point[0] - shift) / scale + FEASIBILITY);
    // At the last value, the secant reaches back to the one before.
    if (!isInRange(scale * ceilIn(domain, below, true) + shift)) {
      below = floorIn(domain, below, true);
    }
    const first = scale * below + shift;
    const second = scale * ceilIn(domain, below, true) + shift;
    const isBetween = (point[0] - first) * (point[0] - second) <=
      FEASIBILITY * (second - first) ** 2;
    if (!isInRange(first) || !isInRange(second) || !isBetween || first === second) {
      return curve.evaluate(point, gradient);
    }
    point[0] = clamp(second, low, high);
    const secondValue = curve.evaluate(point, gradient);
    point[0] = clamp(first, low, high);
    const value = curve.evaluate(point, gradient);
    gradient[0] = (secondValue - value) / (second - first);
    return value;
  }

  /**
   * Of an atom's indicators, the one that leaves it least switched on at z, unless it is fully on.
   */
  private chooseIndicator(a: number, z: Float64Array): AtomIndicator | undefined {
    const indicators = this.indicators[a];
    let best: AtomIndicator | undefined;
    let bestShare = 1 - INTEGRALITY;
    for (let k = 0; indicators && k < indicators.length; k++) {
      const onShare = 1 - literalValue(indicators[k].literal, z);
      if (onShare < bestShare - INTEGRALITY) {
        best = indicators[k];
        bestShare = onShare;
      }
    }
    return best;
  }

  /** Like `cutAtom`, for the perspective cut of an atom of one argument. */
  private cutInPerspective(
    atom: Atom,
    indicator: AtomIndicator,
    z: Float64Array,
    threshold: number,
  ): boolean {
    const { target, point, gradient } = this;
    const { literal } = indicator;
    const onShare = 1 - literalValue(literal, z);
    if (onShare < INTEGRALITY) return false;
    // While the atom is off, its argument lies in this range, which is most often a single value.
    const [offLow, offHigh] = indicator.range;
    const offEnd = Number.isFinite(offLow) ? offLow : offHigh;
    const onPoint = clamp(
      offEnd + (target[0] - offEnd) / onShare,
      atom.ranges[0][0],
      atom.ranges[0][1],
    );
    const offPoint = clamp(onPoint, offLow, offHigh);
    point[0] = offPoint;
    const offValue = atom.curve.evaluate(point, gradient);
    point[0] = onPoint;
    const value = atom.curve.evaluate(point, gradient);
    const slope = gradient[0];
    // Two lower bounds on  h − slope·u  in the off state: by convexity, and by that state's bounds.
    const offIntercept = Math.max(
      offValue - slope * offPoint,
      indicator.minHeight - (slope && slope * (slope > 0 ? offHigh : offLow)),
    );
    // How far the tangent can be raised in the off state.
    const lift = offIntercept - (value - slope * onPoint) -
      EVALUATION_ERROR * (Math.abs(offIntercept) + Math.abs(value) + Math.abs(slope * onPoint));
    if (!(lift > 0 && lift <= this.maxSteepness * atom.unit)) return false;
    if (!this.isWellScaled(atom, value + lift)) return false;
    if (!(this.planeAtTarget(atom, value) + lift * (1 - onShare) > threshold)) return false;
    this.row.add(literal >> 1, literal & 1 ? lift : -lift);
    this.emit(atom, literal & 1 ? value : value + lift, "perspective");
    return true;
  }

  /** Whether the plane with this value at `point` is finite, and not too steep for the LP. */
  private isWellScaled({ args, unit }: Atom, value: number): boolean {
    let steepness = 0;
    for (let k = 0; k < args.length; k++) {
      steepness += Math.abs(this.gradient[k] * (args[k].coefficients[0] ?? 0));
    }
    return steepness <= this.maxSteepness * unit && Number.isFinite(value);
  }

  /** The value at `target` of the plane that has `value` at `point`, or NaN if it overflows. */
  private planeAtTarget({ args }: Atom, value: number): number {
    for (let k = 0; k < args.length; k++) {
      value += this.gradient[k] * (this.target[k] - this.point[k]);
    }
    return value < Infinity ? value : NaN;
  }

  /**
   * For a target at a pole, an overflow or a steep place. It bisects the way from there to the
   * inside of the domain, for a flatter tangent that is still well above `threshold` at the target.
   * Returns that tangent's value at `point`.
   */
  private fitFlatterPlane(atom: Atom, threshold: number): number {
    const { point, target, gradient } = this;
    const { ranges, curve, unit } = atom;
    const fitAt = (share: number): number => {
      for (let k = 0; k < ranges.length; k++) {
        const edge = clamp(target[k], ranges[k][0], ranges[k][1]);
        point[k] = edge + share * ((curve.interiorPoint?.[k] ?? interiorPoint(ranges[k])) - edge);
      }
      return curve.evaluate(point, gradient);
    };
    const maxHeight = threshold + MAX_DEPTH * (Math.abs(threshold) + unit);
    const edgeValue = fitAt(0);
    if (this.planeAtTarget(atom, edgeValue) <= maxHeight) return edgeValue;
    const enough = threshold + Math.abs(threshold) / 2 + unit;
    const minHeight = edgeValue > threshold
      ? Math.min(enough, (threshold + edgeValue) / 2)
      : threshold;
    let tooSteep = 0;
    let tooFlat = 1;
    let chosen = 0;
    let share = 1;
    for (let trial = 0; trial < MAX_BISECTIONS; trial++) {
      const height = this.planeAtTarget(atom, fitAt(share));
      if (height > threshold) chosen = share;
      if (height > minHeight && (height <= maxHeight || share === 1)) break;
      if (height <= minHeight) tooFlat = share;
      else tooSteep = share;
      share = (tooSteep + tooFlat) / 2;
    }
    return fitAt(chosen);
  }

  /**
   * Adds the plane with `value` at `point` to what `row` holds, and sends the cut to the sink,
   * loosened by its rounding error.
   */
  private emit({ args, height }: Atom, value: number, kind: TangentKind): void {
    const { point, gradient, row, packed } = this;
    const { lower, upper } = this.program;
    let limit = height.constant - value;
    let magnitude = Math.abs(value) + Math.abs(height.constant);
    for (let k = 0; k < args.length; k++) {
      if (gradient[k] === 0) continue;
      const { ids, coefficients, constant } = args[k];
      limit += gradient[k] * (point[k] - constant);
      magnitude += Math.abs(gradient[k]) * (Math.abs(point[k]) + Math.abs(constant));
      for (let e = 0; e < ids.length; e++) row.add(ids[e], gradient[k] * coefficients[e]);
    }
    for (let e = 0; e < height.ids.length; e++) row.add(height.ids[e], -height.coefficients[e]);
    const largest = row.maxNorm();
    // This loop packs the row, and clears it for the next cut.
    let length = 0;
    for (let e = 0; e < row.count; e++) {
      const j = row.indices[e];
      const coefficient = row.values[j];
      row.values[j] = 0;
      // A coefficient that is all but 0 would make a bad pivot. Its term's minimum can stand in for
      // it.
      if (Math.abs(coefficient) * Math.max(upper[j] - lower[j], 1) < UPDATE_NOISE * largest) {
        limit -= coefficient * (coefficient > 0 ? lower[j] : upper[j]);
      } else if (coefficient !== CANCELLED_ENTRY) {
        row.indices[length] = j;
        packed[length++] = coefficient;
      }
    }
    row.count = 0;
    this.sink(row.indices, packed, length, limit + EVALUATION_ERROR * magnitude, kind);
  }
}

/**
 * How true a literal is at z, from 0 to 1. The literal 2·column + v says that a binary column has
 * the value v.
 */
export function literalValue(literal: number, z: Float64Array): number {
  return literal & 1 ? z[literal >> 1] : 1 - z[literal >> 1];
}

/**
 * The values of an atom's only argument, if they are discrete and the curve is convex between them.
 */
function discreteArgumentOf(
  { args, curve }: Atom,
  { domains }: Program,
): DiscreteArgument | undefined {
  const [arg] = args;
  if (args.length > 1 || curve.isConvexOnlyInRows) return undefined;
  if (arg.ids.length === 1 && isDiscrete(domains[arg.ids[0]])) {
    return { domain: domains[arg.ids[0]], scale: arg.coefficients[0], shift: arg.constant };
  }
  const lattice = latticeOf(arg, domains);
  // Steps much finer than the coefficients gain nothing, and cost the secant's slope its digits.
  if (!lattice || lattice.unit < SIZE_FLOOR * largestCoefficient(arg)) return undefined;
  return { domain: INTEGERS, scale: lattice.unit, shift: lattice.base + arg.constant };
}
