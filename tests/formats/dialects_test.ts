/** The dialects of LP and MPS text that other solvers write, and text that is damaged. */
import assert from "node:assert/strict";
import { Model, ModelError } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";

/** The model in one line: its objective, its constraints and its variables. */
function summary(text: string, format: "lp" | "mps"): string {
  const { minimize, maximize, constraints = [], variables } = Model.fromText(text, { format })
    .toJSON();
  return [
    maximize ? `max ${maximize}` : minimize,
    ...constraints.map((own) => typeof own === "string" ? own : `${own.name}: ${own.expr}`),
    ...variables.flatMap(({ name, type, min, max, orZero }) =>
      type === "continuous" && min === 0 && max === undefined
        ? []
        : `${name} ${type[0]}${type === "binary" ? "" : `[${min ?? ""},${max ?? ""}]`}${
          orZero ? "0" : ""
        }`
    ),
  ].join("; ");
}

const LP: [string, string][] = [
  ["min x + y\nst\nbounds\n x <= 7\n x Free\n y <= 7\n y free\nend", "x + y; x c[,7]; y c[,]"],
  ["MAX x+y SUBJECT TO c1:x+y<4 c2:x-y>=-1 END", "max x + y; c1: x + y <= 4; c2: x - y >= -1"],
  [
    "min\nobj:\n+1 x\n+2\n\ns.t.\n\nbounds:\n-3 x\n<= 1\n\nbounds\n -inf <= x <= +inf\nend",
    "x + 2; bounds: -3*x <= 1; x c[,]",
  ],
  [
    "Minimize\nSubject To:\n 1: 3 * x - - 2y + 1/2 z = 1e1\n R-2: >= -1\n 0 <= 3\nEnd",
    "0; 1: 3*x + 2*y + 0.5*z == 10; R-2: 0 >= -1; 0 <= 3",
  ],
  [
    "min x\nst\n a: 8 >= x + y >= 1\n b: 2 <= x - y\n c: -inf <= 2 x <= 4\n x <= 1e30\nend",
    "x; a: 1 <= x + y <= 8; b: x - y >= 2; c: 2*x <= 4",
  ],
  ["min 2e + 3e1x + x[-1] - f(a-b) + a/b\nend", '2*e + 30*x + "x[-1]" - "f(a-b)" + "a/b"'],
  [
    "min st + 2 end\nst\n bin + st >= 1\n max <= 2\nbounds\n end <= 3\n max free\nGenerals\nbin\nend\nBinaries\n max\nEnd",
    'st + 2*"end"; st + bin >= 1; max <= 2; end i[0,3]; bin i[0,]; max b',
  ],
  ["\\* a\nb *\\ min x \\* open\nst\n c: x >= 1 \\* shut *\\\nend \\ done", "x; c: x >= 1"],
  [
    "min -[x^2]/2 + [2 x * y - 4 y ^ 2] / 2\nst q: x + [ x * x ] <= 1\nend",
    "-0.5*x^2 + x*y - 2*y^2; q: x + x^2 <= 1",
  ],
  [
    "min x\nst\nbounds\n x <= -1 y = 2 3 <= z\n 5 >= w >= - infinity\n y <= 4\nend",
    "x; x c[0,-1]; y c[2,4]; z c[3,]; w c[,5]",
  ],
  [
    "min x\nst\n i: b = 1 -> x + y <= 3\n b = 0 <-> n >= 2\n b = 1 <- n = 0\n x <-1\nLazy Constraints\n l: y <= 9\nbinary b\ngeneral n\nend",
    "x; i: b == 1 => x + y <= 3; (b == 0) == (n >= 2); n == 0 => b == 1; x <= -1; l: y <= 9; b b; n i[0,]",
  ],
  [
    "min x + y + z\nst\n t: 2 x + y = S1\nbounds\n 2 <= x <= 5\n 1 <= y\nsemi-continuous\n x y\ngen y\nsos\n a: S2:: z:3 x : 1\n y:2\n S1 :: x:1 z:2\nend",
    "x + y + z; t: sos1([y, x]); a: sos2([x, y, z]); sos1([x, z]); x c[2,5]0; y i[1,]0",
  ],
];

const head = "NAME\nROWS\n N o\n L a\n E b\nCOLUMNS\n x o 1 a 1\n y o 2 b 1\n";
const BASE = "x + 2*y; a: x <= 0; b: y == 0";
const MPS: [string, string][] = [
  [
    `${head}RHS\n r o 3 a 1D1\n b 4\nRANGES\n r a -2 b -1\nENDATA`,
    "x + 2*y - 3; a: 8 <= x <= 10; b: 3 <= y <= 4",
  ],
  [
    "objsense\nMAXIMIZE\nOBJNAME p\nrows\nn o\nn p\ng RHS\ncolumns\nx o 1 p 2\nx\tRHS\t1\nRHS\nRHS RHS 5\nendata",
    "max 2*x; RHS: x >= 5",
  ],
  [`${head}BOUNDS\n UP x -1\n MI y\n UP y 1e30\nENDATA`, `${BASE}; x c[,-1]; y c[,]`],
  [
    `${head}BOUNDS\n UP s x -1\n LO s x -4\n SI s y 9\n LO s y 2\n UP other x -3\nENDATA`,
    `${BASE}; x c[-4,-1]; y i[2,9]0`,
  ],
  [
    `${head} m 'MARKER' 'INTORG'\n k a 0\n n\n m 'MARKER' 'INTEND'\nBOUNDS\n PL s n\nENDATA`,
    `${BASE}; k b; n i[0,]`,
  ],
  [`${head}QUADOBJ\n x x 2\n y x 3\nENDATA`, "x + 2*y + x^2 + 3*x*y; a: x <= 0; b: y == 0"],
  [
    `${head}QMATRIX\n x x 2 y 3\n y x 3\nQCMATRIX a\n x y 1\n y x 1\n y y 4\nENDATA`,
    "x + 2*y + x^2 + 3*x*y; a: x + 2*x*y + 4*y^2 <= 0; b: y == 0",
  ],
  [
    `${head}QSECTION a\n x x 2\n y x 3\nCSECTION k 0.0 QUAD\n y\n x\nENDATA`,
    "x + 2*y; a: x + x^2 + 3*x*y <= 0; b: y == 0; k: norm([x]) <= y",
  ],
  [
    `${head}SOS\n S2 SOS s 1\n s y:2\n s x:1\n S1 t\n x 5\n y 4\nENDATA`,
    `${BASE}; s: sos2([x, y]); t: sos1([y, x])`,
  ],
  [
    `${head} S2 s 'MARKER' 'SOSORG'\n u a 0\n v a 0\n s 'MARKER' 'SOSEND'\nENDATA`,
    `${BASE}; s: sos2([u, v])`,
  ],
  [
    `${head}BOUNDS\n BV s x 1\nINDICATORS\n IF b x 0\nENDATA`,
    "x + 2*y; a: x <= 0; b: x == 0 => y == 0; x b",
  ],
  [
    [
      "ROWS",
      " N  COST      $ to minimise",
      " G  A ROW".padEnd(72) + "CARD0003",
      "COLUMNS",
      "    X 1       COST      1.25000000000000e+00",
      "              A ROW               2.   $ more",
      "RHS",
      "              A ROW               .5",
      "BOUNDS",
      " UP           X 1                  4",
      "ENDATA",
    ].join("\n"),
    '1.25*"X 1"; A ROW: 2*"X 1" >= 0.5; X 1 c[0,4]',
  ],
];

Deno.test("LP text is read as its writers mean it", () => {
  for (const [text, meaning] of LP) assert.equal(summary(text, "lp"), meaning, text);
});

Deno.test("MPS text is read as its writers mean it", () => {
  for (const [text, meaning] of MPS) assert.equal(summary(text, "mps"), meaning, text);
});

Deno.test("cones are solved, as quadratics and as sections", async () => {
  const rotated =
    "ROWS\n N o\nCOLUMNS\n u o 1\n v o 2\n x o 0\nBOUNDS\n FX b x 4\n FR b u\nCSECTION k 0 RQUAD\n u\n v\n x\nENDATA";
  for (
    const [text, objective] of [
      ["min t\nst\n [ x^2 + y^2 - t^2 ] <= 0\n x = 3\n y = 4\nend", 5],
      ["min u + 2 v\nst\n [ x^2 - 2 u * v ] <= 0\n x = 4\nend", 8],
      [rotated, 8],
    ] as const
  ) assertClose((await Model.fromText(text).solve()).objective, objective, 1e-5, text);
});

Deno.test("damaged text gives a model, or a ModelError with its line", () => {
  const words = [
    "-",
    "[",
    "]",
    ":",
    "::",
    "<=",
    "->",
    "^",
    "*",
    "/",
    "\\",
    "\\*",
    "\n",
    " ",
    "1e999",
    "inf",
    "NaN",
    "0",
    "$",
    "'MARKER'",
    '"',
    "é",
    "__proto__",
    "constructor",
  ];
  const outcomes = [0, 0];
  for (const seed of seeds(6000)) {
    const dice = new Dice(seed);
    const [format, samples] = seed % 2 ? ["lp" as const, LP] : ["mps" as const, MPS];
    const parts = dice.pick(samples)[0].split(/(\s+)/);
    for (let count = dice.int(1, 3); count > 0; count--) {
      const other = dice.pick(dice.pick(samples)[0].split(dice.chance(0.5) ? /\s+/ : /(?=\n)/));
      parts.splice(
        dice.int(0, parts.length),
        dice.int(0, 2),
        dice.pick([dice.pick(words), other, ""]),
      );
    }
    const text = parts.join("");
    try {
      Model.fromText(text, { format });
      outcomes[0]++;
    } catch (error) {
      assert.ok(
        error instanceof ModelError && /line \d+|no variables/.test(error.message),
        `${error}\n${text}`,
      );
      outcomes[1]++;
    }
  }
  assertCovered(Math.min(...outcomes) > 500, String(outcomes));
});

Deno.test("a level of laziness is no coefficient, and comment marks hide no row", () => {
  for (
    const [rows, meaning] of [
      ["Lazy Constraints 2\n x <= 4", "x <= 4"],
      ["lazy constraints -1 \\ level\n x <= 4\nLAZY CONSTRAINTS 3 l: x <= 5", "x <= 4; l: x <= 5"],
      ["User Cuts 1 \\* a *\\\n - x <= 4", "-x <= 4"],
      ["Lazy Constraints 2 x <= 4\nLazy Constraints\n 3\n x <= 4", "2*x <= 4; 3*x <= 4"],
      [" x >= 1 \\* a\n x >= 7\n x >= 2 \\ b *\\", "x >= 1; x >= 7; x >= 2"],
      [" x >= 1 \\* a\n x >= 7\n\\* b\n x >= 9 *\\", "x >= 1; x >= 7"],
      [" \\* C:\\plans *\\ x >= 1\n \\* a \\ b\n c *\\ x >= - \\ d\n 2", "x >= 1; x >= -2"],
      [" end \\* a *\\ : x >= 1", "end: x >= 1"],
    ]
  ) assert.equal(summary(`min x\nst\n${rows}\nend`, "lp"), `x; ${meaning}`, rows);
});

Deno.test("a word of the format is a variable where its indent and its place say so", () => {
  for (const word of ["st", "bounds", "bin", "gen", "semi", "sos", "max", "pwl", "End"]) {
    for (
      const [text, meaning] of [
        ["min\n W\nst\n W >= 1\nend", "W; W >= 1"],
        ["min\n x + 2\n W\nSubject To\n x >= 1\nend", "x + 2*W; x >= 1"],
        [
          "min\n x + W\nst\n x >= 1\n W\n + x >= 2\n c: W\n >= 3\nend",
          "x + W; x >= 1; x + W >= 2; c: W >= 3",
        ],
      ]
    ) assert.equal(summary(text.replaceAll("W", word), "lp"), meaning.replaceAll("W", word));
  }
});
