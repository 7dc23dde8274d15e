/**
 * The perspective reformulation (Günlük and Linderoth, 2010), which tightens a continuous
 * relaxation. Take an atom  h ≥ f(u)  that a binary indicator switches off, to the argument u₀ and
 * a height of at least h₀. With λ for the share that is switched on, the convex hull of the two
 * states is
 *
 *     h ≥ (1 − λ)·h₀ + λ·f(u₀ + (u − u₀)/λ)
 */
import { shift, term } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { clamp } from "../../problem/domain.ts";
import type { Atom, Curve, Program } from "../../problem/program.ts";

/**
 * Replaces each smooth atom whose argument an indicator fixes by its perspective, in the arguments
 * (u − u₀, λ).
 */
export function withPerspectives(program: Program): Program {
  const atoms = program.atoms.map((atom, a): Atom => {
    const indicator = program.implications.indicators[a]?.find(({ range: over }) =>
      over[0] === over[1]
    );
    if (!indicator || !atom.curve.hessianFactor) return atom;
    const offPoint = indicator.range[0];
    const offValue = atom.curve.evaluate(Float64Array.of(offPoint), new Float64Array(1));
    const offHeight = Math.max(indicator.minHeight, offValue);
    if (!Number.isFinite(offHeight)) return atom;
    // The literal 2·column + v switches the atom off when that column has the value v.
    const binary = indicator.literal >> 1;
    const onShare = indicator.literal & 1 ? shift(term(binary, -1), 1) : term(binary);
    const [low, high] = atom.ranges[0];
    return {
      ...atom,
      curve: perspectiveOf(atom.curve, atom.ranges[0], offPoint, offHeight),
      args: [shift(atom.args[0], -offPoint), onShare],
      ranges: [[low - offPoint, high - offPoint], [0, 1]],
    };
  });
  return { ...program, atoms };
}

/**
 * The right side of the hull, for f on `range`. Beyond that range, f is continued by its tangent at
 * the end.
 */
function perspectiveOf(curve: Curve, range: Interval, offPoint: number, offHeight: number): Curve {
  const [low, high] = range;
  // The argument of f when the atom is fully on, and f's derivative there.
  const onPoint = new Float64Array(1);
  const slope = new Float64Array(1);
  return {
    sign: curve.sign,
    evaluate(u: Float64Array, gradient: Float64Array): number {
      onPoint[0] = clamp(offPoint + (u[0] / u[1] || 0), low, high);
      const value = curve.evaluate(onPoint, slope);
      gradient[0] = slope[0];
      gradient[1] = value - offHeight - slope[0] * (onPoint[0] - offPoint);
      // Apart from h₀ the function is homogeneous, and so equals gradient'u, in which 0·∞ counts as
      // 0.
      return offHeight + (u[0] && gradient[0] * u[0]) + (u[1] && gradient[1] * u[1]);
    },
    ratios: [low - offPoint, high - offPoint],
    rank: 1,
    hessianFactor(u: Float64Array, rows: Float64Array): void {
      onPoint[0] = clamp(offPoint + u[0] / u[1], low, high);
      curve.hessianFactor!(onPoint, rows);
      rows[0] /= Math.sqrt(u[1]);
      rows[1] = -rows[0] * (onPoint[0] - offPoint);
    },
    tails: [[-Infinity, Infinity], [-Infinity, Infinity]],
  };
}
