/**
 * Writes an atom that a binary switches off as its perspective. With the share λ switched on, and
 * the argument and height (u₀, h₀) when off,
 *
 *     h ≥ (1 − λ)·h₀ + λ·f(u₀ + (u − u₀)/λ)
 *
 * is the convex hull of the two states (Günlük and Linderoth, 2010).
 */
import { shift, term } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { clamp } from "../../problem/domain.ts";
import type { Atom, Curve, Program } from "../../problem/program.ts";
import type { Presolved } from "../../presolve/program/presolve.ts";

export function withPerspectives(program: Presolved): Program {
  const atoms = program.atoms.map((atom, a): Atom => {
    const indicator = program.implications.indicators[a]?.find(({ over }) => over[0] === over[1]);
    if (!indicator || !atom.curve.hessianFactor) return atom;
    const { literal, over: [rest], height } = indicator;
    const off = Math.max(height, atom.curve.evaluate(Float64Array.of(rest), new Float64Array(1)));
    const share = literal & 1 ? shift(term(literal >> 1, -1), 1) : term(literal >> 1);
    if (!Number.isFinite(off)) return atom;
    return {
      ...atom,
      curve: perspectiveOf(atom.curve, rest, atom.over[0], off),
      args: [shift(atom.args[0], -rest), share],
      over: [[atom.over[0][0] - rest, atom.over[0][1] - rest], [0, 1]],
    };
  });
  return { ...program, atoms };
}

/** Where the quotient leaves the range, the tangent at its end goes on. */
function perspectiveOf(curve: Curve, rest: number, [low, high]: Interval, off: number): Curve {
  const at = new Float64Array(1);
  const slope = new Float64Array(1);
  return {
    sign: curve.sign,
    evaluate(u, g) {
      at[0] = clamp(rest + (u[0] / u[1] || 0), low, high);
      const value = curve.evaluate(at, slope);
      g[0] = slope[0];
      g[1] = value - off - slope[0] * (at[0] - rest);
      return off + (u[0] && g[0] * u[0]) + (u[1] && g[1] * u[1]);
    },
    ratios: [low - rest, high - rest],
    rank: 1,
    hessianFactor(u, rows) {
      at[0] = clamp(rest + u[0] / u[1], low, high);
      curve.hessianFactor!(at, rows);
      rows[0] /= Math.sqrt(u[1]);
      rows[1] = -rows[0] * (at[0] - rest);
    },
    tails: [[-Infinity, Infinity], [-Infinity, Infinity]],
  };
}
