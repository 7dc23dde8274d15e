/** Tests how the certificate charges small reduced costs, with and without bounds and curvature. */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { Certificate } from "../../lib/proof/certificate.ts";
import { curvatureFloor } from "../../lib/proof/curvature_floor.ts";

/** The bound at 0 for one variable whose reduced cost is the sum of terms of size 1. */
function boundOf(reducedCost: number, upper: number, curvature?: number): number {
  const certificate = new Certificate(1);
  certificate.reducedCosts[0] = reducedCost;
  certificate.sizes[0] = 1;
  const one = (value: number) => Float64Array.of(value);
  return certificate.minimum(
    one(0),
    one(0),
    one(upper),
    curvature ? { floor: one(curvature), offset: one(0) } : undefined,
  );
}

Deno.test("a small reduced cost is charged over the whole range", () => {
  assert.ok(boundOf(-1e-12, 1e15) <= -1000);
  assert.ok(boundOf(-1e-15, 1e15) <= -1);
  assert.ok(boundOf(-1e-17, 1e3) <= -1e-14);
  assert.equal(boundOf(-1e-13, Infinity), -Infinity);
});

Deno.test("only a reduced cost that is all rounding counts as 0, and only past the horizon", () => {
  assert.equal(boundOf(-1e-16, 1e15), 0);
  assert.equal(boundOf(-1e-15, Infinity), 0);
});

Deno.test("a curvature stands in for a missing bound", () => {
  const bound = boundOf(-1e-3, Infinity, 2);
  assert.ok(bound <= -2.5e-7 && bound > -2.6e-7);
});

Deno.test("a floor on the curvature exists only for a matrix that is clearly definite", () => {
  const floorOf = (cosine: number) =>
    finish(curvatureFloor(Float64Array.of(1, 0, 0, 0, 0, 0, 1e3 * cosine, 0, 1e6), 3));
  const floor = floorOf(1 - 1e-8)!;
  assert.ok(floor[0] > 0 && floor[0] < 1e-8 && floor[1] === 0 && floor[2] < 1e-2);
  assert.equal(floorOf(1 - 1e-14), undefined);
  assert.equal(floorOf(1), undefined);
});

Deno.test("curvature is charged about the point of tangency", () => {
  // The tangent of x² at 1 has the value 19 at the point 10.
  const certificate = new Certificate(1);
  certificate.value = 19;
  certificate.reducedCosts[0] = 2;
  certificate.sizes[0] = 2;
  const curvature = { floor: Float64Array.of(2), offset: Float64Array.of(-9) };
  const [x, lower, upper] = [10, -Infinity, Infinity].map((value) => Float64Array.of(value));
  const bound = certificate.minimum(x, lower, upper, curvature);
  assert.ok(bound <= 0 && bound > -1e-9, String(bound));
});
