/**
 * The presolve step that turns a model with logic, tables, semicontinuous variables or products of
 * discrete variables into an extended formulation that has none of them. The model's variables keep
 * their numbers, and auxiliary ones follow. Each feasible point of the model extends to a point
 * with the same objective, and no extended point has a lower objective than its projection.
 *
 * Checkpoints store a fingerprint of the added variables and rows, so their order must not change.
 */
import { counted } from "../../base/error.ts";
import { done, type Task } from "../../base/task.ts";
import { containsLogic, type Graph, reachable } from "../../expr/graph/graph.ts";
import { isLogic } from "../../expr/functions/registry.ts";
import { isTruth } from "../../expr/graph/truth.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Condition, Formulation, Indicator } from "../../problem/problem.ts";
import { directionOf } from "../extension/direction.ts";
import { Draft } from "../extension/draft.ts";
import { lineariseProducts } from "../extension/linearise.ts";
import { LogicDraft } from "../extension/logic_draft.ts";
import { withSum } from "../extension/substitution.ts";
import { isSlackCount } from "../rows/slack_counts.ts";
import {
  type ReformulationRule,
  reworded,
  type RuleContext,
  type RuleResult,
  type Wording,
} from "../rule.ts";
import { propagatedBounds } from "./bounds.ts";
import { Encoder } from "./encoder.ts";
import { resolveGuards } from "./guards.ts";
import { LOGIC_NAME, LogicMaps, type LogicRecord } from "./maps.ts";
import { sizeRefusal } from "./size.ts";
import { tabulateTerms } from "./tabulation.ts";

/** Applies `reformulate` to a model that has logic, or whose products must be linearised. */
export const LOGIC_RULE: ReformulationRule<LogicRecord> = {
  name: LOGIC_NAME,
  keeps: "choices",
  apply: (original, setting) =>
    setting.convex || hasLogic(original) ? reformulate(original, setting) : done(undefined),
  maps: (logic, original) => new LogicMaps(logic, original),
};

/** Whether a formulation uses logic, tables or semicontinuous variables. */
export function hasLogic({ nodes, objective, conditions, semicontinuous }: Formulation): boolean {
  return semicontinuous !== undefined ||
    containsLogic(nodes, [objective, ...conditions.map(({ sum }) => sum)]);
}

/** Throws if encoding a model's logic would add too much, before any work is spent on it. */
export function checkLogicSize(original: Formulation, wording: Wording): void {
  if (!original.nodes.some(({ op }) => isLogic(op))) return;
  // Propagation can only lower the estimate, so it runs only if the declared bounds allow too much.
  const refusal = sizeRefusal(new Draft(original, wording)) &&
    sizeRefusal(new Draft(original, wording, propagatedBounds(original)));
  if (refusal) throw refusal;
}

/** Whether a condition is a logical statement, which is stored as `truth value >= 1`. */
export function isStatement(graph: Graph, { sum, lower, upper, strict }: Condition): boolean {
  return lower === 1 && upper === Infinity && !strict && sum.ids.length > 0 && isTruth(graph, sum);
}

/** Builds the extended formulation. Products are linearised only if `setting.convex` is given. */
export function* reformulate(
  original: Formulation,
  setting: RuleContext,
): Task<RuleResult<Formulation, LogicRecord>> {
  const { wording, convex, keepsChoices, margin } = setting;
  const { polyhedronOf } = setting.relaxations;
  const draft = new LogicDraft(original, wording, propagatedBounds(original));
  yield;
  const refusal = sizeRefusal(draft);
  if (refusal) throw refusal;

  const encoder = new Encoder(draft, keepsChoices, margin);
  yield* encodeLogic(draft, encoder);
  if (setting.refusesOverruns) yield* encoder.overruns.refuseAny(polyhedronOf);
  yield* tabulateTerms(draft, encoder.encodings);
  if (convex) yield* lineariseProducts(draft, convex, keepsChoices);
  const indicators = yield* resolveGuards(draft, polyhedronOf);
  yield;

  const edges = encoder.inequalities.strictInequalities;
  return {
    formulation: {
      ...draft.formulation(),
      lower: resultingBounds(draft, "lower", convex !== undefined),
      upper: resultingBounds(draft, "upper", convex !== undefined),
      ...indicators.length > 0 && { indicators },
      pinned: pinnedVariables(draft, indicators),
    },
    record: {
      formulas: draft.formulas,
      nodes: draft.graph.nodes,
      strictInequalities: edges,
      margin: edges.length ? margin : 0,
    },
    note: `added ${counted(draft.formulas.length, "variable")}` +
      (indicators.length ? `, and ${counted(indicators.length, "condition")} with no M` : ""),
    wording: reworded(wording, draft.sources),
  };
}

/**
 * Logic that is used as a number goes before the statements, so that those can share its binaries.
 */
function* encodeLogic(draft: LogicDraft, encoder: Encoder): Task<void> {
  yield* encoder.comparisons.encodeSemicontinuous();
  draft.objective = yield* encoder.encodeOutermost(draft.objective, 1);
  const statements: Condition[] = [];
  const encoded: Condition[] = [];
  const { lower, upper } = draft.original;
  const hasZeros = lower.some((low, j) => low === 0 && upper[j] === 0);
  for (const condition of draft.conditions) {
    if (hasZeros && isSlackCount(draft.original, condition)) continue;
    if (isStatement(draft.graph, condition)) {
      statements.push(condition);
      continue;
    }
    draft.constraint = condition.constraint;
    const sum = yield* encoder.encodeOutermost(condition.sum, directionOf(condition));
    encoded.push(withSum(condition, sum));
    if (draft.isPauseDue()) yield;
  }
  draft.conditions = encoded;
  for (const { sum, constraint } of statements) {
    draft.constraint = constraint;
    yield* encoder.requireStatement(sum);
  }
}

/**
 * The model's variables get their declared bounds back, since the rows that narrowed them remain.
 * But linearisation leaves a product alone if a discrete factor is fixed, so that must stay fixed.
 */
function resultingBounds(
  draft: Draft,
  side: "lower" | "upper",
  isLinearised: boolean,
): Float64Array {
  const bounds = new Float64Array(draft.box[side]);
  draft.original[side].forEach((declared, j) => {
    const staysFixed = isLinearised && isDiscrete(draft.domains[j]) && draft.valueCount(j) === 1;
    if (!staysFixed) bounds[j] = declared;
  });
  return bounds;
}

/**
 * The variables that later steps must not eliminate: the auxiliary ones, and those of added rows
 * and indicators.
 */
function pinnedVariables(draft: Draft, indicators: readonly Indicator[]): number[] {
  const originalCount = draft.original.domains.length;
  const linked = reachable(draft.graph.nodes, draft.addedConditions.map(({ sum }) => sum));
  return [
    ...draft.formulas.map((_, k) => originalCount + k),
    ...linked.filter((id) => id < originalCount),
    ...indicators.flatMap(({ binary, variable }) => [binary, variable]),
  ];
}
