/** The fuzzer's trials for each seed: their families, their effort, and what is wrong with the answers. */
import "./preload.ts";
import { Model, type SolveOptions } from "../../mod.ts";
import { awkwardModel } from "./awkward_model.ts";
import { branchTrial } from "./branch_model.ts";
import { conePairTrial } from "./cone_pair_model.ts";
import { assertSolved, enumerate, FINE_GAP, marginOf } from "./brute_force.ts";
import { crossedModel, type Fault, faultInCrossed, faultOf } from "./crossed_model.ts";
import { designTrial, pairTrial } from "./design_model.ts";
import { disguised } from "./disguise.ts";
import type { Trial } from "./enumerated.ts";
import { disguisedNonconvex, nonconvexTrials } from "./nonconvex_oracle.ts";
import { eagerly } from "./settings.ts";
import { faultInLogic, logicModel } from "./logic_model.ts";
import { longModel } from "./long_model.ts";
import { priceTrial } from "./priced_model.ts";
import { productTrial } from "./product_model.ts";
import { rawFit } from "./raw_fit_model.ts";
import { checkQuestion, questionModel } from "./question_model.ts";
import { build, randomModel } from "./random_model.ts";
import { changePointTrial, sparseFitTrial } from "./sparse_fit_model.ts";
import { respelt } from "./spellings.ts";

export interface Outcome extends Trial {
  seed: number;
  family: keyof typeof FAMILIES;
  isEager: boolean;
}

const METHODS = ["lex", "paper", "lex", "auto", "lex", "lex", "lex", "auto", "lex"] as const;

/** Those under "auto" are spelt another way. */
async function awkward(seed: number, timeLimit: number): Promise<Trial> {
  // A start of HiGHS costs as much as ten models, so few get it.
  const method = seed % 27 === 5 ? "outer" : METHODS[seed % METHODS.length];
  const kind = { isCurved: method !== "paper", isMixed: method !== "paper" && seed % 13 < 5 };
  const own = (seed % 7 ? awkwardModel : randomModel)(seed, kind);
  const [all, isRespelt] = [enumerate(own), method === "auto"];
  const model = isRespelt ? respelt(own, seed) : build(own);
  const options: SolveOptions = { method, gap: FINE_GAP };
  const fault = await model.solve({ ...options, timeLimit, progress: false }).then((result) => {
    const best = all[0]?.objective ?? Infinity;
    if (result.status === "limit" && result.bound <= best + marginOf(best, FINE_GAP, true)) {
      return { kind: "limit", note: `limit: ${result.warnings.join(" ")}` } as const;
    }
    return void assertSolved(own, result, "result", all, isRespelt, FINE_GAP);
  }).catch(faultOf);
  return { model: model.toJSON(), options, fault };
}

async function logic(seed: number, timeLimit: number): Promise<Trial> {
  const options: SolveOptions = {
    ...seed % 7 === 0 && { solutions: 3 },
    ...seed % 33 === 0 && { method: "outer" },
  };
  const fault = await faultInLogic(seed, { ...options, timeLimit, progress: false }).then(
    (note): Fault | undefined =>
      note === undefined ? undefined : {
        kind: note.startsWith("refused") ? "refused" : note === "status limit" ? "limit" : "wrong",
        note,
      },
    faultOf,
  );
  return { model: Model.fromJSON(logicModel(seed).json).toJSON(), options, fault };
}

async function crossed(seed: number, timeLimit: number): Promise<Trial> {
  const own = crossedModel(seed);
  return { model: own.json, options: own.options, fault: await faultInCrossed(own, timeLimit) };
}

/** Too long to enumerate, so the bound of each method is held against the point of the other. */
async function long(seed: number): Promise<Trial> {
  const [model, progress] = [longModel(seed), false];
  const own = await model.solve({ timeLimit: 2, progress });
  const other = await model.solve({ timeLimit: 1, method: "outer", gap: 1e-4, progress });
  const excess = Math.max(own.bound - other.objective, other.bound - own.objective);
  const isWrong = excess === Infinity || excess > 2e-6 * Math.max(1, Math.abs(own.objective));
  const note = `${own.objective} with a gap of ${own.gap}, and ${other.objective} by "outer"`;
  const kind = isWrong ? "wrong" : own.status === "limit" ? "limit" : undefined;
  return { model: model.toJSON(), options: {}, fault: kind && { kind, note } };
}

async function questions(seed: number, timeLimit: number): Promise<Trial> {
  const own = questionModel(seed);
  const fault = await checkQuestion(own, timeLimit).catch(faultOf);
  return {
    model: own.json,
    options: { ...own.options, lazy: own.lazy.map(({ text }) => text) as never },
    fault,
  };
}

const FAMILIES = {
  crossed,
  awkward,
  logic,
  questions,
  long,
  disguised,
  "raw fits": rawFit,
  "cone pairs": conePairTrial,
  branches: branchTrial,
  products: productTrial,
  prices: priceTrial,
  "sparse fits": sparseFitTrial,
  "change points": changePointTrial,
  designs: designTrial,
  pairs: pairTrial,
  "nonconvex discrete": nonconvexTrials({ isMixed: false, isCrossed: false }, 410_000_000),
  "nonconvex mixed": nonconvexTrials({ isMixed: true, isCrossed: false }, 420_000_000),
  "nonconvex discrete, crossed": nonconvexTrials({ isMixed: false, isCrossed: true }, 430_000_000),
  "nonconvex mixed, crossed": nonconvexTrials({ isMixed: true, isCrossed: true }, 440_000_000),
  "nonconvex disguised": disguisedNonconvex,
};

/** The families of a seed's first model, which crosses the features, by the seed's place among ten. */
const FIRST = ["questions", ...Array(6).fill("crossed"), "awkward", "awkward", "logic"];
/** Those of its second, which strains the arithmetic or one rewrite. */
const SECOND = [
  ...Array(4).fill("disguised"),
  "raw fits",
  "raw fits",
  "cone pairs",
  "branches",
  "products",
  "prices",
];

/** Those of a third model, at the places that have one. It is a fit or a design. */
const THIRD = ["sparse fits", "change points", "designs", "sparse fits", "pairs"] as const;

/** Those of its last, which need not be convex. */
const NONCONVEX: Outcome["family"][] = [
  ...Array(2).fill("nonconvex discrete"),
  ...Array(3).fill("nonconvex mixed"),
  ...Array(2).fill("nonconvex discrete, crossed"),
  ...Array(2).fill("nonconvex mixed, crossed"),
  "nonconvex disguised",
];

/** The groups of families that can be run alone. */
export const GROUPS = ["convex", "nonconvex"] as const;

/** Odd seeds get the eager search. A seed means the same models in any run. */
export async function fuzz(
  seed: number,
  timeLimit: number,
  group: typeof GROUPS[number],
): Promise<Outcome[]> {
  const isEager = seed % 2 === 1;
  const place = (seed >> 1) % 10;
  const families: Outcome["family"][] = group === "nonconvex" ? [NONCONVEX[place]] : [
    seed % 2000 === 998 ? "long" : FIRST[place],
    SECOND[place],
    ...THIRD.slice(place, place + 1),
  ];
  // Engines that race may hide each other's faults, so only half the eager searches have them all join.
  const isRace = (seed / 20) & 1;
  const outcomes: Outcome[] = [];
  for (const [k, family] of families.entries()) {
    // Finders earn from the engines' work, of which hard arithmetic takes enough as it is.
    const settings = isRace ? { scheduler: { patience: 1e-6, heuristicEffort: k ? 1 : 1e5 } } : {};
    const work = () => FAMILIES[family](seed, timeLimit);
    outcomes.push({ seed, family, isEager, ...await (isEager ? eagerly(work, settings) : work()) });
  }
  return outcomes;
}
