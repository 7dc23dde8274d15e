/**
 * The presolve step that brings equivalent spellings of a model into one form, in which its
 * convexity shows. It eliminates variables that only name an expression, takes monotone functions
 * off the objective and constraints, and writes cones in a standard way. Each assignment of the
 * discrete variables keeps its best objective. This file lists the rules and runs them.
 */
import { MAX_SLOW_PASSES } from "../../base/budgets.ts";
import { counted } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, isLinear } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { Renumbering } from "../../expr/graph/renumbering.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { withSum } from "../extension/substitution.ts";
import { type ReformulationRule, reworded, type RuleContext, type RuleResult } from "../rule.ts";
import { CanonicalDraft, type Rule } from "./canonical_draft.ts";
import { NONLINEAR_CONSTRAINTS, OBJECTIVE_LIMIT } from "./constraints.ts";
import { DEFINED_VARIABLES } from "./definitions.ts";
import { MONOTONE_OBJECTIVE } from "./monotone.ts";
import { canonicalMaps, type CanonicalRecord } from "./postsolve.ts";
import { SHORTER_ARGUMENTS } from "./shortening.ts";
import { CONE_SLACKS, ROWS_AS_BOUNDS } from "./slacks.ts";
import { removableZeros, ZERO_VARIABLES } from "./zeros.ts";

/** Each pass applies the first of these that changes anything, until none does. */
const RULES: readonly Rule[] = [
  ZERO_VARIABLES,
  ROWS_AS_BOUNDS,
  CONE_SLACKS,
  // An epigraph variable must be eliminated before its constraint is split into several.
  DEFINED_VARIABLES,
  NONLINEAR_CONSTRAINTS,
  MONOTONE_OBJECTIVE,
];

/** Each of these is applied once, at the end. */
const FINAL_RULES: readonly Rule[] = [
  SHORTER_ARGUMENTS,
  OBJECTIVE_LIMIT,
];

/** The step that presolve runs. Its record and maps are in `postsolve.ts`. */
export const CANONICAL_RULE: ReformulationRule<CanonicalRecord> = {
  name: "canonical form",
  keeps: "choices",
  apply: canonicalForm,
  maps: canonicalMaps,
};

/** Nothing if no rule changes the model. */
function* canonicalForm(
  original: Formulation,
  request: RuleContext,
): Task<RuleResult<Formulation, CanonicalRecord> | undefined> {
  if (!isWorthTrying(original) && !removableZeros(original).length) return undefined;
  const draft = new CanonicalDraft(original, request);
  const suits = (rule: Rule): boolean => rule.suits?.(draft) ?? true;
  const rules = RULES.filter(suits);
  const finalRules = FINAL_RULES.filter(suits);
  let isChanged = false;
  for (let pass = 0; pass < MAX_SLOW_PASSES; pass++) {
    if (!(yield* applyFirst(rules, draft))) break;
    isChanged = true;
  }
  for (const rule of finalRules) if (yield* rule.apply(draft)) isChanged = true;
  return isChanged ? compacted(draft) : undefined;
}

function* applyFirst(rules: readonly Rule[], draft: CanonicalDraft): Task<boolean> {
  for (const rule of rules) if (yield* rule.apply(draft)) return true;
  return false;
}

/**
 * A quick test that skips the commonest models, on which no rule would act. It pays because a small
 * model's time goes on code that runs for the first time.
 */
function isWorthTrying({ nodes, objective, conditions, lower, upper }: Formulation): boolean {
  const { ids } = objective;
  // Many linear files minimise one free variable, whose equation ties independent parts together.
  if (!nodes.length) {
    return ids.length === 1 && lower[ids[0]] === -Infinity && upper[ids[0]] === Infinity;
  }
  const isCanonical = ({ sum, lower, upper }: Condition): boolean => {
    // A linear inequality can only bound an epigraph variable, which would be a linear term of the
    // objective.
    if (isLinear(sum)) return lower < upper && ids[0] >= FIRST_NODE;
    // An upper limit on a sum of powers is canonical, unless that sum could be the objective.
    return lower === -Infinity && lower < upper && sum.ids.length > 1 &&
      sum.ids.length !== ids.length &&
      sum.ids.every((id, k) => sum.coefficients[k] > 0 && nodes[id - FIRST_NODE]?.op === "pow");
  };
  return ids.length <= 1 || !conditions.every(isCanonical);
}

/**
 * The step's result. It numbers the remaining variables from 0, so that kernels pay nothing for the
 * eliminated ones.
 */
function compacted(draft: CanonicalDraft): RuleResult<Formulation, CanonicalRecord> {
  const { original, box, eliminations, outerFunctions, objectiveLimit } = draft;
  const { nodes } = draft.graph;
  /** By variable of the original: its new number, or -1 if it is eliminated. */
  const newIndex = new Int32Array(original.domains.length);
  for (const round of eliminations) for (const j of round.keys()) newIndex[j] = -1;
  const kept = newIndex.map((_, j) => j).filter((j) => newIndex[j] === 0);
  kept.forEach((j, index) => newIndex[j] = index);
  const renumbering = kept.some((j, index) => j !== index)
    ? new Renumbering(nodes, draft.sums(), newIndex, box.lower)
    : undefined;
  const renumbered = (sum: Affine): Affine => renumbering?.copy(sum) ?? sum;
  const ofKept = <T>(list: readonly T[]): readonly T[] =>
    eliminations.length ? Array.from(kept, (j) => list[j]) : list;
  const indicators = original.indicators?.map((indicator) => ({
    ...indicator,
    binary: newIndex[indicator.binary],
    variable: newIndex[indicator.variable],
  }));
  const notes: string[] = [];
  if (eliminations.length) {
    notes.push(`eliminated ${counted(newIndex.length - kept.length, "variable")}`);
  }
  if (outerFunctions.length) {
    notes.push(`took ${counted(outerFunctions.length, "function")} off the objective`);
  }
  return {
    formulation: {
      settings: original.settings,
      nodes: renumbering?.nodes ?? nodes,
      labels: ofKept(original.labels),
      domains: ofKept(original.domains),
      lower: new Float64Array(ofKept(box.lower)),
      upper: new Float64Array(ofKept(box.upper)),
      objective: renumbered(draft.objective),
      conditions: draft.conditions.map((row) => withSum(row, renumbered(row.sum))),
      ...indicators && { indicators },
      ...objectiveLimit < Infinity && { objectiveLimit },
    },
    record: {
      nodes,
      kept,
      eliminations,
      quotients: quotientArguments(draft),
      looseEpigraphs: draft.looseEpigraphs,
      outerFunctions,
    },
    note: notes.join(", ") || "rewrote constraints",
    wording: reworded(draft.wording, draft.sources, renumbering?.sources),
  };
}

/** The arguments v and a of each term v²/a in the draft, in one flat list. */
function quotientArguments(draft: CanonicalDraft): Affine[] {
  const { graph } = draft;
  if (!graph.nodes.some(({ op }) => op === "quadOverLin")) return [];
  return Array.from(reachable(graph.nodes, draft.sums()), (id) => graph.node(id))
    .flatMap((node) => node?.op === "quadOverLin" ? node.args : []);
}
