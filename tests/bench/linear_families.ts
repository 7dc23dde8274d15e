/** Seeded linear models of the kinds that textbooks teach, for timing "lex" beside "outer". */
import { type Model, model } from "../../mod.ts";
import type { Dice } from "../support/dice.ts";

const table = (dice: Dice, rows: number, columns: number, draw: () => number) =>
  dice.list(rows, () => dice.list(columns, draw));
const total = (values: number[]) => values.reduce((sum, value) => sum + value, 0);
/** The places of row `i` of a matrix that is stored as a vector. */
const row = (i: number, width: number) => `${i * width + 1}:${(i + 1) * width}`;

export const LINEAR_FAMILIES = {
  cover(dice, n) {
    const m = model().binary("x", { size: n }).data({ c: dice.list(n, () => dice.int(5, 30)) });
    for (let i = 0; i < n / 2; i++) {
      m.subjectTo(`sum(x[[${[...new Set(dice.list(12, () => dice.int(1, n)))]}]]) >= 1`);
    }
    return m.minimize("dot(c, x)");
  },
  knapsack(dice, n) {
    const A = table(dice, 5, n, () => dice.int(1, 100));
    const c = dice.list(n, (j) => Math.round(total(A.map((a) => a[j])) / 5) + dice.int(1, 50));
    return model().binary("x", { size: n }).data({ A, c, b: A.map((a) => total(a) >> 1) })
      .maximize("dot(c, x)").subjectTo("A * x <= b");
  },
  facility(dice, n) {
    const k = 3 * n;
    const [sites, towns] = [n, k].map((count) => table(dice, count, 2, () => dice.real(0, 100)));
    const d = dice.list(k, () => dice.int(5, 35));
    const m = model().binary("open", { size: n }).continuous("x", { size: n * k, min: 0 }).data({
      f: dice.list(n, () => dice.int(600, 1400)),
      c: sites.flatMap(([x, y]) => towns.map(([u, v]) => Math.round(Math.hypot(x - u, y - v) / 2))),
    }).minimize("dot(f, open) + dot(c, x)");
    sites.forEach((_, i) =>
      m.subjectTo(`sum(x[${row(i, k)}]) <= ${dice.int(120, 240)} open[${i + 1}]`)
    );
    d.forEach((need, j) => m.subjectTo(`sum(x[${j + 1}:${k}:end]) == ${need}`));
    return m;
  },
  lots(dice, n) {
    const [items, size] = [6, 6 * n];
    const m = model().binary("setup", { size }).continuous("make", { size, min: 0 })
      .continuous("stock", { size, min: 0 })
      .data({ f: dice.list(size, () => dice.int(100, 300)) })
      .minimize("dot(f, setup) + sum(stock)").subjectTo("make <= 480 setup");
    for (let j = 1; j <= size; j++) {
      const before = (j - 1) % n ? `stock[${j - 1}] + ` : "";
      m.subjectTo(`${before}make[${j}] - stock[${j}] == ${dice.int(20, 80)}`);
      if (j <= n) m.subjectTo(`sum(make[${j}:${n}:end]) <= ${80 * items}`);
    }
    return m;
  },
  assignment(dice, n) {
    const m = model().binary("x", { size: 8 * n });
    const w = table(dice, 8, n, () => dice.int(5, 25));
    m.data({ w, c: dice.list(8 * n, () => dice.int(10, 50)) }).minimize("dot(c, x)");
    w.forEach((own, i) =>
      m.subjectTo(`w[${i + 1}, :] * x[${row(i, n)}] <= ${total(own) / 10 | 0}`)
    );
    for (let j = 1; j <= n; j++) m.subjectTo(`sum(x[${j}:${n}:end]) == 1`);
    return m;
  },
  transport(dice, n) {
    const m = model().continuous("x", { size: n * n, min: 0 })
      .data({ c: dice.list(n * n, () => dice.int(1, 1000)) }).minimize("dot(c, x)");
    for (let i = 0; i < n; i++) {
      m.subjectTo(`sum(x[${row(i, n)}]) <= ${dice.int(40, 80)}`);
      m.subjectTo(`sum(x[${i + 1}:${n}:end]) >= ${dice.int(30, 70)}`);
    }
    return m;
  },
} satisfies Record<string, (dice: Dice, n: number) => Model>;
