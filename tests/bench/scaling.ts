/** deno task bench:scaling [growth] [size] [methods] [threads] [memory] [start] [files] [names]: timings on generated models. */
import { Model, model } from "../../mod.ts";
import { inTempDir, ROOT, run } from "../support/expect.ts";
import { Dice } from "../support/dice.ts";
import { type Family, generate } from "./families.ts";
import { FILE_SHAPES } from "./file_shapes.ts";
import { LARGE_FAMILIES } from "./large_families.ts";
import { LINEAR_FAMILIES } from "./linear_families.ts";
import { formatSeconds, median, printTable, time } from "./measure.ts";

async function growth(): Promise<void> {
  const sizes: [Family, number[]][] = [
    ["lsq", [30, 50, 60, 70]],
    ["lsqrows", [20, 30, 40, 45]],
    ["deviation", [15, 20, 25, 30]],
    ["score", [15, 20, 25, 30]],
    ["survey", [50, 100, 200, 400]],
    ["pipes", [24, 48, 96, 144]],
  ];
  const rows = [];
  for (const [family, counts] of sizes) {
    const cells = [];
    for (const n of counts) {
      const times = [];
      for (const seed of [1, 2, 3]) {
        const { status, seconds } = await time(generate(family, n, seed), { timeLimit: 10 });
        times.push(status === "optimal" ? seconds : Infinity);
      }
      cells.push(`${n}: ${median(times) < Infinity ? formatSeconds(median(times)) : "over 10"}`);
    }
    rows.push([family, ...cells]);
  }
  printTable([["Family", "Variables: seconds", "…", "…", "…"], ...rows]);
}

/** Reading LP and MPS text, in this process. */
function files(): Promise<void> {
  const rows = Object.entries(FILE_SHAPES).map(([shape, write]) => [
    shape,
    ...[5, 50].map((megabytes) => {
      const text = write(megabytes * 1e6);
      const started = performance.now();
      Model.fromText(text);
      return formatSeconds((performance.now() - started) / 1000 * megabytes * 1e6 / text.length);
    }),
  ]);
  return Promise.resolve(printTable([["File", "5 MB, s", "50 MB, s"], ...rows]));
}

/** Building a network from records, and tours with lazy rows, in this process. */
async function names(): Promise<void> {
  const builds = [10_000, 100_000].map((n) => {
    const dice = new Dice(1);
    const nodes = dice.list(n, (k) => `town ${k}`);
    const arcs = dice.list(
      5 * n,
      () => ({ from: dice.pick(nodes), to: dice.pick(nodes), cost: String(dice.int(1, 9)) }),
    );
    const started = performance.now();
    model().data({ nodes, arcs, need: new Map(nodes.map((node) => [node, 0])) })
      .integer("flow", { over: "arcs", min: 0, max: "10 - arcs.cost" })
      .subjectTo(`sum(flow[a] for a in arcs if a.to == v) -
        sum(flow[a] for a in arcs if a.from == v) == need[v] for v in nodes`)
      .minimize("sum(a.cost * flow[a]^2 for a in arcs)");
    return [
      `Building a network of ${n} nodes`,
      formatSeconds((performance.now() - started) / 1000),
    ];
  });
  const tours = [];
  for (const seed of [1, 2, 3, 4, 5]) {
    const dice = new Dice(seed);
    const places = dice.list(70, () => [dice.int(0, 999), dice.int(0, 999)]);
    const far = places.map(([a, b]) =>
      places.map(([c, d]) => Math.round(Math.hypot(a - c, b - d)))
    );
    const { status, stats } = await model().binary("go", { size: [70, 70] }).data({ far })
      .minimize("sum(far .* go)").subjectTo(["sum(go, 1) == 1", "sum(go, 2) == 1", "diag(go) == 0"])
      .solve({ timeLimit: 30, progress: false, lazy: ({ go }) => subtourRows(go) });
    tours.push(status === "optimal" ? formatSeconds(stats.seconds) : "over 30");
  }
  printTable([["Work", "Seconds"], ...builds, ["Tours of 70 cities", tours.join(", ")]]);
}

function subtourRows(go: number[][]): string[] {
  const seen = new Set<number>();
  return go.flatMap((_, first) => {
    const loop = [];
    for (let at = first; !seen.has(at); at = go[at].indexOf(1)) loop.push(at + 1), seen.add(at);
    return loop.length && loop.length < go.length
      ? `sum(go[[${loop}], [${loop}]]) <= ${loop.length - 1}`
      : [];
  });
}

async function size(): Promise<void> {
  const rows = [];
  for (const [family, build] of Object.entries(LARGE_FAMILIES)) {
    const runs = [];
    for (const n of [1000, 10_000, 100_000]) {
      runs.push(await time(build(new Dice(1), n).toJSON(), { timeLimit: 30 }));
    }
    rows.push([
      family,
      ...runs.map((run) => run.status === "optimal" ? formatSeconds(run.seconds) : "over 30"),
      (runs[2].seconds / runs[1].seconds).toFixed(1),
      runs[2].megabytes.toFixed(0),
    ]);
  }
  printTable([
    ["Family", "1,000, s", "10,000, s", "100,000, s", "Last factor", "Peak, MB"],
    ...rows,
  ]);
}

async function methods(): Promise<void> {
  const sizes = {
    cover: [200, 1000],
    knapsack: [30, 60],
    facility: [10, 30],
    lots: [8, 24],
    assignment: [30, 100],
    transport: [50, 200],
  };
  const rows = [];
  for (const [family, build] of Object.entries(LINEAR_FAMILIES)) {
    for (const n of sizes[family as keyof typeof sizes]) {
      const json = build(new Dice(1), n).toJSON();
      const runs = [
        await time(json, { method: "lex", timeLimit: 10 }),
        await time(json, { method: "outer", timeLimit: 10 }),
      ];
      const [one, other] = runs.filter(({ status }) => status === "optimal");
      if (other && Math.abs(one.objective! / other.objective! - 1) > 1e-5) {
        throw new Error(`${family} ${n}: the optima differ`);
      }
      rows.push([
        family,
        String(json.variables.reduce((sum, { size = 1 }) => sum + Number(size), 0)),
        ...runs.map((run) => run.status === "optimal" ? formatSeconds(run.seconds) : "over 10"),
      ]);
    }
  }
  printTable([["Family", "Variables", '`"lex"`, s', '`"outer"`, s'], ...rows]);
}

/** Searches of 5 to 30 s: a model grows until it takes that long. Two solves side by side show what the second core is worth. */
async function threads(): Promise<void> {
  const dense = (family: Family) => (n: number, seed: number) => generate(family, n, seed);
  const sparse = (family: keyof typeof LINEAR_FAMILIES) => (n: number, seed: number) =>
    LINEAR_FAMILIES[family](new Dice(seed), n).toJSON();
  const searches = [
    ["lsq", dense, 80, 1],
    ["lsq", dense, 82, 2],
    ["lsqrows", dense, 52, 2],
    ["deviation", dense, 30, 1],
    ["score", dense, 36, 1],
    ["cover", sparse, 500, 1],
    ["knapsack", sparse, 180, 1],
    ["knapsack", sparse, 180, 2],
    ["facility", sparse, 56, 1],
    ["facility", sparse, 60, 2],
  ] as const;
  const rows: [string, ...number[]][] = [];
  for (const [family, kind, first, seed] of searches) {
    for (let n: number = first;; n = Math.ceil(1.03 * n)) {
      const json = kind(family as never)(n, seed);
      const one = await time(json, { timeLimit: 30 });
      if (one.status !== "optimal" && n < 1.1 * first || one.seconds < 5) continue;
      if (one.status !== "optimal") break;
      const two = await time(json, { threads: 2 });
      if (Math.abs(one.objective! / two.objective! - 1) > 1e-5) {
        throw new Error(`${family} ${n}: the optima differ`);
      }
      const [a, b] = await Promise.all([time(json, {}), time(json, {})]);
      const gains = [two.seconds, (a.seconds + b.seconds) / 4].map((own) => one.seconds / own);
      rows.push([`${family} ${n}`, one.seconds, two.seconds, ...gains]);
      break;
    }
  }
  const means = [1, 2, 3, 4].map((k) =>
    rows.reduce((product, row) => product * Number(row[k]), 1) ** (1 / rows.length)
  );
  printTable([
    ["Model", "1 thread, s", "2 threads, s", "Speed-up", "Of two solves side by side"],
    ...[...rows, ["Geometric mean", ...means] as const].map(([name, ...figures]) => [
      name,
      ...figures.map((figure) => figure.toFixed(2)),
    ]),
  ]);
}

async function memory(): Promise<void> {
  const rows = [];
  for (const [family, n] of [["lsq", 100], ["deviation", 45], ["lsqrows", 70]] as const) {
    const m = Model.fromJSON(generate(family, n));
    const samples: number[] = [];
    const timer = setInterval(() => samples.push(Deno.memoryUsage().rss / 2 ** 20), 1000);
    const { checkpoint } = await m.solve({ timeLimit: 60.5, progress: false }).finally(() =>
      clearInterval(timer)
    );
    const megabytes = [samples[9], samples[29], samples.at(-1)!, Math.max(...samples)].map((size) =>
      size.toFixed(0)
    );
    rows.push([
      `${family}, ${n} variables`,
      ...megabytes,
      (JSON.stringify(checkpoint).length / 1000).toFixed(0),
    ]);
  }
  printTable([["Model", "MB at 10 s", "at 30 s", "at 60 s", "Peak", "Checkpoint, kB"], ...rows]);
}

async function start(): Promise<void> {
  const seconds = async (work: () => unknown) => {
    const started = performance.now();
    await work();
    return (performance.now() - started) / 1000;
  };
  const runs: number[] = [];
  const script =
    `import { article } from "${ROOT}tests/support/models.ts"; await article().solve();`;
  await inTempDir(async (folder) => {
    await Deno.writeTextFile(`${folder}/main.ts`, script);
    for (let k = 0; k < 9; k++) {
      runs.push(await seconds(() => run(Deno.execPath(), ["run", `${folder}/main.ts`])));
    }
  });
  const sum = Array.from({ length: 100_000 }, (_, k) => `${1 + k % 7}*(x[${k + 1}] - ${k % 9}.5)^2`)
    .join(" + ");
  const Q = Array.from(
    { length: 500 },
    (_, i) => Array.from({ length: 500 }, (_, j) => 0.9 ** Math.abs(i - j)),
  );
  printTable([
    ["Work", "Seconds"],
    ["A whole script that solves the article's example (median of 9)", formatSeconds(median(runs))],
    [
      "Compiling a sum of 100,000 squares",
      formatSeconds(await seconds(() => model().integer("x", { size: 100_000 }).minimize(sum))),
    ],
    [
      "Compiling `x' * Q * x` in 500 variables",
      formatSeconds(
        await seconds(() => model().integer("x", { size: 500 }).data({ Q }).minimize("x' * Q * x")),
      ),
    ],
  ]);
}

for (const part of [memory, start, growth, size, names, files, methods, threads]) {
  if (!Deno.args.length || Deno.args.includes(part.name)) await part();
}
