/** Small nonconvex models that were once answered wrongly, or not at all. */
import { assertClose } from "../support/brute_force.ts";
import { eagerly } from "../support/settings.ts";
import assert from "node:assert/strict";
import { model } from "../../mod.ts";
import { assertRefused } from "../support/expect.ts";

Deno.test("a bound that is tightened up to the cutoff stays within the gap", async () => {
  const ratio = await model().continuous("x", { min: -3.5, max: 1 })
    .continuous("y", { min: -2, max: 2.5 }).maximize("3/(2*y - x + 5.5) - 0.5")
    .subjectTo("-0.75*(0.5*x - 1.5*y)*y + 0.5*max(x, 3*x) + 3 + 1.1*y == 0.6813").solve();
  assert.equal(ratio.status, "optimal");
  assert.ok(ratio.gap <= 1e-6, String(ratio.gap));
  // At x = -3.5 the equation is a quadratic in y.
  const y = (-2.4125 - Math.sqrt(2.4125 ** 2 - 4 * 1.125 * 0.5687)) / 2.25;
  assertClose(ratio.objective, 3 / (2 * y + 9) - 0.5, 1e-6);
});

Deno.test("solutions ranks a ratio that has continuous variables", async () => {
  const { solutions } = await model().integer("k", { min: 1, max: 4 })
    .continuous("x", { min: 1, max: 2 }).minimize("(k + x) / (2*x + 1)").solve({ solutions: 3 });
  [3 / 5, 4 / 5, 1].forEach((value, k) => assertClose(solutions![k].objective, value, 1e-6));
});

Deno.test("an optimum is proven where the objective equals its constant", async () => {
  const result = await model().integer("k", { min: 0, max: 2 }).continuous("x", { min: 1, max: 11 })
    .minimize("4.75 - 1.5*k - 3*max(-1.5*k, 0.25*k - 3*x + 1.5)").solve();
  assert.equal(result.status, "optimal");
  assert.equal(result.objective, 4.75);
});

Deno.test("a point that only ties by rounding refutes no verdict", async () => {
  const result = await model().discrete("d", [-3, 0, 2.5, 4, 7]).binary("on")
    .minimize("exp(-(3*on*d)^2/4)^2").solve();
  assert.equal(result.status, "optimal");
  assert.ok(result.objective < 1e-24);
});

Deno.test("the rounding of a row does not hide a pole", async () => {
  const m = model().integer("k", { min: 0, max: 2 }).discrete("d", [1, 1.5, 2, 2.5])
    .continuous("x", { min: 0, max: 3 })
    .maximize("0.25*(d - 3*x - 3)^2/(2 + (d - 3*x - 3)^2)/sqrt(x) + sinh((-x - 1.5)/4)")
    .subjectTo("3*(1.8463 - 3*x - 1.5*k > 0 ? d - 2*x : k - x + 1) + (x - k - 1)*x >= 5.1673")
    .subjectTo("x^(-0.5) >= 4.2757", { penalty: 0.5 });
  await assertRefused(() => m.solve(), "pole");
});

Deno.test("a product of large factors has its true price", async () => {
  const { constraints } = await model().continuous("x", { min: 0 }).continuous("y", { min: 0 })
    .maximize("x - y").subjectTo("x*y == 1e20").subjectTo("x <= 2*y").solve();
  // The optimum is the root of half the first limit.
  assertClose(constraints[0].price * 4 * Math.sqrt(5e19), 1, 1e-3);
  assertClose(constraints[1].price, 0.75, 1e-3);
});

Deno.test("a tiny likelihood does not tie with its worse values", async () => {
  const { status, objective, bound } = await model().continuous("p", { min: 0, max: 1 })
    .maximize("p^30*(1 - p)^20").solve();
  const best = 0.6 ** 30 * 0.4 ** 20;
  assert.ok(bound >= best * (1 - 1e-9), `a bound of ${bound}`);
  assert.ok(status === "limit" || objective >= best * (1 - 1e-6), `${status} at ${objective}`);
});

Deno.test("a variable is not fixed at the pole of a term that cancels", async () => {
  for (const objective of ["x/x + 3*x + x^1.5", "y*x/x"]) {
    const result = await model().continuous("x", { min: 0 }).continuous("y", { min: 1, max: 2 })
      .minimize(objective).solve();
    assert.equal(result.status, "optimal");
    assertClose(result.objective, 1, 1e-6);
  }
});

Deno.test("propagation crosses a pole that only the relaxation can reach", async () => {
  const result = await model().continuous("x", { min: 0, max: 4.5 })
    .continuous("y", { min: -1, max: 1 }).minimize("1/(19 - 3*(1.5 - 3*x)*(y + 0.5))").solve();
  assert.equal(result.status, "optimal");
  assertClose(result.objective, 1 / 73, 1e-7);
});

Deno.test("a conflict respects the curved domain of the objective", async () => {
  const m = model().integer("k", { min: 1, max: 5 }).discrete("d", [-3, 0, 1, 2.5, 7])
    .minimize("k + sqrt(sinh(d/4) - 0.3)").subjectTo("k >= 8");
  assert.deepEqual((await eagerly(() => m.solve())).conflict, ["k >= 8"]);
});

Deno.test("rounding forgives no row beside a pole", async () => {
  const m = model().continuous("x", { min: 0, max: 2 }).maximize("x").subjectTo("1/(2 - x) <= 1");
  assert.equal(m.check({ x: 2 - 2e-15 }).feasible, false);
  assert.equal(m.check({ x: 1 }).feasible, true);
  assertClose((await m.solve()).objective, 1, 1e-6);
});

Deno.test("a logSumExp is maximised where its exponentials overflow or vanish", async () => {
  const m = model().continuous("x", { size: 2, min: 1000, max: 3000 });
  const high = await m.clone().maximize("logSumExp(x) - 0.5*x[1] - 0.6*x[2]").solve();
  const low = await m.clone().maximize("logSumExp(-x) + 0.5*x[1] + 0.6*x[2]").solve();
  assertClose(high.objective, 900, 1e-6);
  assertClose(low.objective, 1300, 1e-6);
});

Deno.test("a product that is rewritten in a denominator makes no pole", async () => {
  const result = await model().discrete("d", [-3, 0.25, 7]).binary("b")
    .continuous("x", { min: -2, max: 1 })
    .minimize("(2*x - 2 - 3*(d - b)^2/(2 + (d - b)^2))/(1 + 4*b^2) - 6*b*x").solve();
  assert.equal(result.status, "optimal");
  assertClose(result.objective, -6 - 3 * 49 / 51, 1e-6);
});

Deno.test("an equation that the rounding of a far constant would decide is refused", async () => {
  const far = model().integer("t", { min: 1.7e9, max: 1.7e9 + 29 }).maximize("t");
  const at = (shift: number) =>
    far.clone().subjectTo(`cos(t - 1.7e9 + ${shift}) == ${Math.cos(11 + shift)}`).solve();
  await assertRefused(() => at(1 / 3), "too few digits", "nearer origin");
  assert.equal((await at(0.25)).values.t, 1.7e9 + 11);
});
