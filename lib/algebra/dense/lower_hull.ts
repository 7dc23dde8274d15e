/**
 * The facet of the lower convex hull of some points that lies over a given place. It is the dual
 * solution of a small LP, which seeks the lowest mixture of the points there, by the revised simplex
 * method. Slack columns with a high cost limit the slopes, and so allow a place outside the hull.
 */
import { MAX_SLOW_PASSES } from "../../base/budgets.ts";
import { FEASIBILITY, MIN_PIVOT } from "../../base/tolerances.ts";
import { addScaled, dotProduct } from "./vectors.ts";

/** Across the points, a slope rises at most this many times the spread of their heights. */
const MAX_STEEPNESS = 100;

/**
 * Each point has its coordinates and then its height, which counts times `side`. The slopes are of that
 * product. They are only advice: the caller finds the constant that makes the plane valid.
 */
export function lowerHullSlopes(
  points: readonly Float64Array[],
  at: Float64Array,
  side: number,
): Float64Array {
  const [first] = points;
  const order = first.length - 1;
  // The LP takes the first point as its origin, and the greatest distances from it as its units.
  const units = first.map((origin, k) =>
    points.reduce((most, point) => Math.max(most, Math.abs(point[k] - origin)), 0) || 1
  );
  const unitVector = (k: number, sign: number): Float64Array =>
    new Float64Array(order + 1).fill(sign, k, k + 1);
  const scaled = (point: Float64Array): Float64Array =>
    first.map((origin, k) => k < order ? (point[k] - origin) / units[k] : 1);
  const columns = points.map(scaled);
  const costs = points.map((point) => side * (point[order] - first[order]) / units[order]);
  for (let k = 0; k < order; k++) {
    columns.push(unitVector(k, 1), unitVector(k, -1));
    costs.push(MAX_STEEPNESS, MAX_STEEPNESS);
  }
  // The first basis has a slack for each coordinate, and then the first point.
  const target = scaled(at);
  const inverse = Array.from(target, (value, k) => unitVector(k, value < 0 ? -1 : 1));
  const weights = target.map(Math.abs);
  const duals = target.map((value, k) => k < order ? (value < 0 ? -1 : 1) * MAX_STEEPNESS : 0);
  for (let pivot = 0; pivot < MAX_SLOW_PASSES; pivot++) {
    let entering = -1;
    let reducedCost = -FEASIBILITY;
    for (let j = 0; j < columns.length; j++) {
      const own = costs[j] - dotProduct(duals, columns[j]);
      if (own >= reducedCost) continue;
      entering = j;
      reducedCost = own;
    }
    if (entering < 0) break;
    const rates = inverse.map((row) => dotProduct(row, columns[entering]));
    const ratios = rates.map((rate, i) => rate > MIN_PIVOT ? weights[i] / rate : Infinity);
    const step = Math.min(...ratios);
    if (!(step < Infinity)) break;
    const leaving = ratios.indexOf(step);
    const pivotRow = inverse[leaving].map((entry) => entry / rates[leaving]);
    rates.forEach((rate, i) => {
      addScaled(inverse[i], 0, pivotRow, order + 1, -rate);
      weights[i] = Math.max(0, weights[i] - step * rate);
    });
    inverse[leaving] = pivotRow;
    weights[leaving] = step;
    addScaled(duals, 0, pivotRow, order + 1, reducedCost);
  }
  return duals.subarray(0, order).map((dual, k) => dual * units[order] / units[k]);
}
