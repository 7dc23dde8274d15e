import { Tape } from "../../expr/calculus/tape.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { ceilIn, clamp, floorIn } from "../../problem/domain.ts";
import type { Atom, Epigraph } from "../../problem/lifted/epigraph.ts";
import { minorant, type Problem } from "../../problem/problem.ts";

/** Takes the cut `weights'z <= limit` over the first `length` columns listed. */
type CutSink = (
  columns: Int32Array,
  weights: Float64Array,
  length: number,
  limit: number,
) => void;

/** A cut steeper than this, beside its height's weight, is replaced by a gentler one if any works. */
const STEEPEST = 1e6;

/** Makes tangent and secant cuts. Each is taken at a point inside its function's domain. */
export class TangentCuts {
  private readonly at: Float64Array;
  private readonly u: Float64Array;
  private readonly g: Float64Array;
  private readonly dense: Float64Array;
  private readonly columns: Int32Array;
  private readonly weights: Float64Array;

  private readonly curved: Tape;
  private readonly x: Float64Array;

  constructor(
    problem: Problem,
    private readonly epigraph: Epigraph,
    private readonly sink: CutSink,
  ) {
    this.curved = new Tape(problem.nodes, problem.curved.map((fn) => minorant(fn, problem)));
    this.x = problem.lower.slice();
    const widest = epigraph.atoms.reduce((most, atom) => Math.max(most, atom.args.length), 0);
    [this.at, this.u, this.g] = [0, 1, 2].map(() => new Float64Array(widest));
    this.dense = new Float64Array(epigraph.cost.length);
    this.columns = new Int32Array(epigraph.cost.length);
    this.weights = new Float64Array(epigraph.cost.length);
  }

  /** Cuts each atom that lies above its height by more than a share `tolerance`. Returns how many. */
  separate(z: Float64Array, tolerance: number): number {
    const { atoms, variables, units } = this.epigraph;
    for (let k = 0; k < variables.length; k++) this.x[variables[k]] = units[k] * z[k];
    this.curved.evaluate(this.x);
    let count = 0;
    for (let a = 0; a < atoms.length; a++) {
      const atom = atoms[a];
      // A constraint that holds needs no cut, however low the LP has put its terms.
      if (atom.owner >= 0 && this.curved.output(atom.owner) <= 0) continue;
      const height = atom.unit * z[atom.column];
      const least = height + tolerance * (Math.abs(height) + 0.01 * atom.unit);
      if (this.cut(atom, z, least)) count++;
    }
    return count;
  }

  /** Cuts an atom at a point, if the cut is above `least` there. */
  cut(atom: Atom, z: Float64Array, least: number): boolean {
    const { at, u } = this;
    const { args, over } = atom;
    for (let k = 0; k < args.length; k++) {
      const { ids, weights } = args[k];
      let value = args[k].constant;
      for (let e = 0; e < ids.length; e++) value += weights[e] * z[ids[e]];
      u[k] = clamp(at[k] = value, over[k][0], over[k][1]);
    }
    if (atom.switch !== undefined && !atom.domain && this.cutInPerspective(atom, z, least)) {
      return true;
    }
    let value = atom.domain ? this.secant(atom, z) : atom.curve.evaluate(u, this.g);
    if (!this.isGentle(atom, value)) value = this.retreat(atom, least);
    if (!(this.heightOfPlane(atom, value) > least)) return false;
    this.emit(atom, value);
    return true;
  }

  /** With the switch b at 0 the curve is at its value for x = 0. The cut joins that to a tangent at x/b. */
  private cutInPerspective(atom: Atom, z: Float64Array, least: number): boolean {
    const { u, g, columns, weights } = this;
    const { args: [{ ids: [column], weights: [slope], constant }], curve, over: [[low, high]] } =
      atom;
    const share = z[atom.switch!];
    if (!(share > 1e-6 && share < 1 - 1e-6)) return false;
    u[0] = constant;
    const off = curve.evaluate(u, g);
    u[0] = clamp(constant + slope * z[column] / share, low, high);
    const value = curve.evaluate(u, g);
    const drop = value + g[0] * (constant - u[0]) - off;
    if (!this.isGentle(atom, value + off) || constant < low || constant > high) return false;
    if (!(off + drop * share + g[0] * slope * z[column] > least)) return false;
    columns.set([column, atom.switch!, atom.column]);
    weights.set([g[0] * slope, drop, -atom.unit]);
    this.sink(
      columns,
      weights,
      3,
      1e-15 * (Math.abs(value) + Math.abs(off) + Math.abs(g[0] * u[0])) - off,
    );
    return true;
  }

  /** The chord between the two values next to the point lies below the curve at all the others. */
  private secant({ args: [arg], domain, curve }: Atom, z: Float64Array): number {
    const { u, g } = this;
    const column = arg.ids[0];
    const [low, high] = [this.epigraph.lower[column], this.epigraph.upper[column]];
    let down = floorIn(domain!, clamp(z[column], low, high));
    if (down === high) down = floorIn(domain!, high, true);
    const up = ceilIn(domain!, down, true);
    const far = u[0] = arg.weights[0] * up + arg.constant;
    const farValue = curve.evaluate(u, g);
    u[0] = arg.weights[0] * down + arg.constant;
    const value = curve.evaluate(u, g);
    g[0] = (farValue - value) / (far - u[0]);
    return value;
  }

  private isGentle({ args, unit }: Atom, value: number): boolean {
    let steepness = 0;
    for (let k = 0; k < args.length; k++) {
      steepness += Math.abs(this.g[k] * (args[k].weights[0] ?? 0));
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
    let [tooSteep, tooGentle, chosen] = [0, 1, 0];
    for (let trial = 0, share = 1; trial < 120; trial++, share = (tooSteep + tooGentle) / 2) {
      const height = this.heightOfPlane(atom, evaluateAt(share));
      if (height > least) chosen = share;
      if (height > wanted && (height <= deep || share === 1)) break;
      if (height <= wanted) tooGentle = share;
      else tooSteep = share;
    }
    return evaluateAt(chosen);
  }

  private emit({ args, column, unit }: Atom, value: number): void {
    const { u, g, dense, columns, weights } = this;
    let limit = -value;
    let magnitude = Math.abs(value);
    let length = 0;
    for (let k = 0; k < args.length; k++) {
      if (g[k] === 0) continue;
      const arg = args[k];
      limit += g[k] * (u[k] - arg.constant);
      magnitude += Math.abs(g[k]) * (Math.abs(u[k]) + Math.abs(arg.constant));
      for (let e = 0; e < arg.ids.length; e++) dense[arg.ids[e]] += g[k] * arg.weights[e];
    }
    for (let k = 0; k < args.length; k++) {
      const { ids } = args[k];
      for (let e = 0; e < ids.length; e++) {
        if (dense[ids[e]] === 0) continue;
        columns[length] = ids[e];
        weights[length++] = dense[ids[e]];
        dense[ids[e]] = 0;
      }
    }
    columns[length] = column;
    weights[length++] = -unit;
    this.sink(columns, weights, length, limit + 1e-15 * magnitude);
  }
}

/** A point well inside an interval, and near 0 if it can be. */
export function inside([low, high]: Interval): number {
  const margin = Math.min((high - low) / 2, 1);
  return clamp(0, low + margin, high - margin);
}
