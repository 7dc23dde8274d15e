/** Holds the syntax that lexcut shares with mathjs to mathjs's own values, on random data. */
import assert from "node:assert/strict";
import { all, create } from "npm:mathjs@15.3.0";
import { model } from "../../mod.ts";
import { Dice, seeds } from "../support/dice.ts";

const math = create(all);

/** By the kind of their value. `S`, `V` and `M` stand for any scalar, vector or matrix, and `P` for a positive scalar. */
const FORMS: Record<string, string[]> = {
  P: ["p", "0.1", "0.3", "2.1", "3", "(abs(S) + 0.5)", "exp(a)", "pi", "hypot(S, 1)"],
  S: [
    ...[
      "a",
      "b",
      "p",
      "2",
      "0.7",
      "-S",
      "S + S",
      "S - S",
      "S * S",
      "S / P",
      "2 a",
      "a / 2 p",
      "(S)",
    ],
    ...["P ^ a", "-a ^ 2", "2 ^ -a", "2 ^ 0.5 ^ 2", "(S) ^ 2", "square(S)", "cube(a)", "pow(P, b)"],
    ...["sqrt(P)", "log(P)", "log(P, 3)", "log2(P)", "log10(P)", "log1p(P)", "expm1(a)", "abs(S)"],
    ...["sin(S)", "cos(S)", "atan(S)", "sinh(a)", "cosh(a)", "tanh(S)"],
    ...[
      "floor(P / P)",
      "ceil(P / P)",
      "floor(-P / P)",
      "ceil(-P / P)",
      "floor(a * 10)",
      "ceil(b * 10)",
    ],
    ...["mod(a, p)", "mod(P, 0.1)", "mod(a, -p)", "mod(a, 0)", "(a % p)", "(b mod 0.3)"],
    ...["round(a * 5)", "round(b / 4, 2)", "round(P)", "sign(a)", "sign(b - a)", "erf(S)"],
    ...["lgamma(P)", "factorial(abs(a))", "(abs(b * 10)! / 1e20)", "prod(V)", "prod(S, S)"],
    ...['norm(M, "fro")', 'norm(M, "inf")', "norm(M, 1)", 'norm(V, "inf")', 'norm(V, "fro")'],
    ...["min(eigs(A + A' + diag(v)).values)", "max(eigs(A' * diag(v) * A).values)"],
    ...["sum(V)", "mean(V)", "max(V)", "min(V)", "max(S, S)", "min(S, S, S)", "sum(M)", "max(M)"],
    ...["norm(V)", "norm(V, 1)", "norm(V, Infinity)", "norm(V, 3)", "std(V)", "variance(V)"],
    ...['std(V, "uncorrected")', 'variance(V, "biased")', "dot(V, V)", "trace(M)", "u' * A * v"],
    ...["u[2]", "v[end]", "A[2, 3]", "A[end, end - 1]", "size(A)[1]", "sum(u[2:3])", "sum(1:2:6)"],
    ...[
      "(a < b ? S : S)",
      "(a <= b)",
      "(a + 0.1 == b)",
      "(a != b)",
      "(a > 0 and b > 0)",
      "(a < b < p)",
    ],
    ...[
      "(a > 0 or b > 0)",
      "(not (a > b))",
      "(true + a)",
      "sum(u[[true, false, true]])",
      "sum(u[u >= min(u)])",
    ],
  ],
  V: [
    ...[
      "u",
      "v",
      "-V",
      "V + V",
      "V - S",
      "(S) * (V)",
      "(V) / P",
      "(V) .* (V)",
      "(V) ./ (abs(V) + 1)",
      "(V) .^ 2",
    ],
    ...[
      "A * (V)",
      "(V) * A",
      "[S, S, S]",
      "(1:3)",
      "(3:-1:1)",
      "abs(V)",
      "floor(u / 0.1)",
      "ceil(v / 0.1)",
    ],
    ...["round(5 v)", "sign(v)"],
    ...["mod(u, p)", "sum(M, 1)", "sum(M, 2)", "mean(M, 2)", "max(M, 1)", "min(M, 2)", "std(M, 1)"],
    ...[
      "diag(M)",
      "cumsum(V)",
      "concat(diff(V), [a])",
      "u[[3, 1, 1]]",
      "v[[true, true, true]]",
      "A[2, :]",
      "A[:, 1]",
    ],
    ...["ones(3)", "zeros(size(u))", "flatten(M)[2:4]", "(u > v)", "dotMultiply(u, v)", "u'"],
  ],
  M: [
    ...[
      "A",
      "B",
      "-M",
      "M + M",
      "M - S",
      "(S) * (M)",
      "(M) * (M)",
      "(M) .* (M)",
      "(M)'",
      "transpose(M)",
      "(M) + v",
    ],
    ...[
      "diag(V)",
      "identity(3)",
      "identity(size(A))",
      "identity(3, 3)",
      "ones(3, 3)",
      "zeros(size(B))",
    ],
    ...["inv(A * A' + identity(3))", "reshape(flatten(M), [3, -1])", "cumsum(M, 2)", "[u, v, u]"],
    ...["[1, 2, 3; a, b, p; 0, 1, 0]", "A[[2, 1, 3], :]", "concat(A[:, 1:2], B[:, 2:3])[:, 1:3]"],
    ...["concat(diff(M, 1), B[1:2, :], 1)[1:3, :]", "diag(u[1:2], 1)", "identity(3, 4)[:, 2:4]"],
  ],
};

function textOf(dice: Dice, form: string, depth: number): string {
  return form.replace(/\b[PSVM]\b/g, (kind) => {
    const forms = depth ? FORMS[kind] : FORMS[kind].slice(0, 2);
    return textOf(dice, dice.pick(forms), depth - 1);
  });
}

Deno.test("the shared syntax has the values that mathjs gives it, of data and of variables", async () => {
  const forms = Object.values(FORMS).flat();
  for (const seed of seeds(8)) {
    const dice = new Dice(seed);
    const tenths = () => dice.int(-30, 30) / 10;
    const matrix = () => dice.list(3, () => dice.list(3, tenths));
    const shared = { p: dice.int(1, 9) / 10, A: matrix(), B: matrix(), u: dice.list(3, tenths) };
    const own = { a: tenths(), b: tenths(), v: dice.list(3, tenths) };
    const m = seed % 2
      ? model().data({ ...shared, ...own }).binary("unused")
      : model().data(shared).continuous("a").continuous("b").continuous("v", { size: 3 }).fix(own);
    const result = await m.solve();
    const scope = Object.fromEntries(
      Object.entries({ ...shared, ...own }).map((
        [name, value],
      ) => [name, Array.isArray(value) ? math.matrix(value) : value]),
    );
    for (const form of forms) {
      const text = textOf(dice, form, seed % 2 ? seed >> 2 : 0);
      const expected = [math.evaluate(text, { ...scope }).valueOf()].flat(2).map(Number);
      const found = [result.value(text)].flat(2);
      assert.equal(found.length, expected.length, text);
      found.forEach((value, k) =>
        assert.ok(
          Math.abs(value - expected[k]) <= 1e-9 * (1 + Math.abs(value)),
          `${text} is ${found}, not ${expected}, at ${JSON.stringify(own)} ${
            JSON.stringify(shared)
          }`,
        )
      );
    }
  }
});
