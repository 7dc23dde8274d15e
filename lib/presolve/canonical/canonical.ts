/**
 * One form for a model, whatever its spelling. Variables that only name an expression are folded
 * away, monotonic functions are peeled off, and sets get their plainest description. Each discrete
 * choice keeps its best objective, and `Origin` leads back to the model as written.
 */
import { counted } from "../../base/error.ts";
import { done, type Task } from "../../base/task.ts";
import { type Affine, isConstant, isLinear, replaceIn } from "../../expr/graph/affine.ts";
import { floorOf, isRestricted, poleOf, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { Renumbering } from "../../expr/graph/renumbering.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { type Reduced, reworded, type Rewrite, type Wording } from "../rule.ts";
import { isQuadraticCone } from "./cones.ts";
import { Folder, type Folding } from "./definitions.ts";
import { conditionOf, domainOf, Draft } from "./draft.ts";
import { mapsOf, type Origin } from "./origin.ts";
import { peelObjective } from "./peel.ts";
import { rewriteConditions, takeCeiling } from "./sets.ts";
import { shortenedArguments } from "./shortening.ts";
import { slacksOf, takeBounds } from "./slacks.ts";

/** Definitions may be nested about this deep. */
const MOST_PASSES = 60;

export const CANONICAL_STEP: Rewrite<Origin> = {
  name: "canonical form",
  keeps: "choices",
  apply: (written, { wording, relaxations, isUnique, takesNorm = true }) =>
    (written.nodes.length ? isPlain(written) : !isObjectiveNamed(written))
      ? done(undefined)
      : rewrite(new Draft(written, relaxations.polyhedronOf, isUnique), wording, takesNorm),
  maps: mapsOf,
};

type Canonical = Reduced<Formulation, Origin>;

/** True if it changed the draft. */
type Rule = (draft: Draft) => Task<boolean>;

/** Each pass applies the first rule that changes anything. */
function rulesFor(draft: Draft, takesNorm: boolean): Rule[] {
  const hasCones = draft.conditions.some((own) => isQuadraticCone(draft.graph.nodes, own));
  const forCones: Rule[] = [
    (draft) => done(takeBounds(draft)),
    (draft) => eliminate(draft, slacksOf(draft)),
  ];
  return [
    ...hasCones ? forCones : [],
    // A ceiling is folded before its condition is split.
    fold,
    rewriteConditions,
    (draft) => peelObjective(draft, takesNorm),
  ];
}

function* rewrite(draft: Draft, wording: Wording, takesNorm: boolean): Task<Canonical | undefined> {
  const { written } = draft;
  const rules = rulesFor(draft, takesNorm);
  for (let pass = 0, next = 0; pass < MOST_PASSES && next < rules.length;) {
    if (yield* rules[next++](draft)) [pass, next] = [pass + 1, 0];
  }
  const shortened = shortenedArguments(draft);
  if (shortened.size) yield* substitute(draft, draft.conditions, new Map(), shortened);
  takeCeiling(draft);
  return draft.conditions === written.conditions && !draft.peels.length
    ? undefined
    : compact(draft, wording);
}

/** A quick look, since a small model's time goes on code that runs for the first time. */
function isPlain({ nodes, objective: { ids }, conditions }: Formulation): boolean {
  const isPower = (id: number, coefficient: number) =>
    coefficient > 0 && nodes[id - FIRST_NODE]?.op === "pow";
  return ids.length > 1 &&
    conditions.every(({ sum, lower, upper }) =>
      lower < upper &&
      (isLinear(sum)
        ? ids[0] >= FIRST_NODE
        : lower === -Infinity && sum.ids.length > 1 && sum.ids.length !== ids.length &&
          sum.ids.every((id, k) => isPower(id, sum.coefficients[k])))
    );
}

/** Many files minimise one free variable, whose equation ties together parts that are otherwise apart. */
function isObjectiveNamed({ objective: { ids }, lower, upper }: Formulation): boolean {
  return ids.length === 1 && lower[ids[0]] === -Infinity && upper[ids[0]] === Infinity;
}

function* fold(draft: Draft, takesLinear = true): Task<boolean> {
  if (!draft.conditions.length) return false;
  const folder = new Folder(draft);
  yield* folder.run(takesLinear);
  draft.idleCeilings = folder.definitions.size ? [] : folder.idleCeilings;
  if (!folder.definitions.size) return false;
  return (yield* eliminate(draft, folder)) || (takesLinear && (yield* fold(draft, false)));
}

/** False, with nothing changed, if there are no definitions or they leave a domain. */
function* eliminate(draft: Draft, { definitions, spent, added }: Folding): Task<boolean> {
  if (!definitions.size) return false;
  const { graph } = draft;
  const conditions = draft.conditions.filter((condition) => !spent.has(condition)).concat(added);
  // A definition that nothing uses still has its domain.
  for (const { sum, constraint } of spent) {
    for (const id of isLinear(sum) ? [] : reachable(graph.nodes, [sum])) {
      if (id >= FIRST_NODE && isRestricted(graph.node(id))) {
        conditions.push(conditionOf(domainOf(id), constraint));
      }
    }
  }
  if (!(yield* substitute(draft, conditions, new Map(definitions)))) return false;
  draft.stages.push(definitions);
  return true;
}

/** Puts images in the place of variables, and other arguments into some nodes. False, with nothing changed, if that leaves a domain. */
function* substitute(
  draft: Draft,
  conditions: readonly Condition[],
  images: Map<number, Affine>,
  argumentsOf: ReadonlyMap<number, Affine[]> = new Map(),
): Task<boolean> {
  const { graph, algebra } = draft;
  const replace = (sum: Affine) => replaceIn(sum, images);
  for (const [index, id] of reachable(graph.nodes, draft.sums()).entries()) {
    if (index % 2048 === 2047) yield;
    const node = id < FIRST_NODE ? undefined : graph.node(id);
    const args = (argumentsOf.get(id) ?? node?.args)?.map(replace);
    if (!node || args!.every((arg, k) => arg === node.args[k])) continue;
    // An argument that cancels to a constant may lie outside its function's domain.
    const leavesDomain = (arg: Affine, k: number) =>
      isConstant(arg) && (arg.constant <= floorOf(node, k) || arg.constant === poleOf(node, k));
    if (args!.some(leavesDomain)) return false;
    const first = graph.nodes.length;
    images.set(id, algebra.reapply(node, args!));
    draft.attribute(first, id);
  }
  draft.objective = replace(draft.objective);
  draft.setConditions(
    conditions.map((condition) => withSum(condition, replace(condition.sum))),
  );
  return true;
}

function withSum(condition: Condition, sum: Affine): Condition {
  return sum === condition.sum ? condition : { ...condition, sum };
}

function quotientsIn(draft: Draft): Affine[] {
  if (!draft.graph.nodes.some(({ op }) => op === "quadOverLin")) return [];
  return Array.from(reachable(draft.graph.nodes, draft.sums()), (id) => draft.graph.node(id))
    .flatMap((node) => node?.op === "quadOverLin" ? node.args : []);
}

/** Numbers the variables that are left from 0, so that kernels pay nothing for the others. */
function compact(draft: Draft, wording: Wording): Canonical {
  const { written, graph: { nodes }, stages, peels, ceiling } = draft;
  const places = new Int32Array(written.domains.length);
  for (const stage of stages) for (const j of stage.keys()) places[j] = -1;
  const kept = places.map((_, j) => j).filter((j) => places[j] === 0);
  kept.forEach((j, place) => places[j] = place);
  const renumbering = kept.some((j, place) => j !== place)
    ? new Renumbering(nodes, draft.sums(), places, written.lower)
    : undefined;
  const keep = <T>(list: readonly T[]) => stages.length ? Array.from(kept, (j) => list[j]) : list;
  const copy = (sum: Affine) => renumbering?.copy(sum) ?? sum;
  return {
    formulation: {
      settings: draft.written.settings,
      nodes: renumbering?.nodes ?? nodes,
      labels: keep(written.labels),
      domains: keep(written.domains),
      lower: new Float64Array(kept.length).map((_, k) => written.lower[kept[k]]),
      upper: new Float64Array(kept.length).map((_, k) => written.upper[kept[k]]),
      objective: copy(draft.objective),
      conditions: draft.conditions.map((condition) => withSum(condition, copy(condition.sum))),
      ...written.indicators && {
        indicators: written.indicators.map((own) => ({
          ...own,
          binary: places[own.binary],
          variable: places[own.variable],
        })),
      },
      ...ceiling < Infinity && { ceiling },
    },
    record: {
      nodes,
      kept,
      stages,
      quotients: quotientsIn(draft),
      idleCeilings: draft.idleCeilings,
      peels,
    },
    note: [
      ...stages.length ? [`folded ${counted(places.length - kept.length, "variable")}`] : [],
      ...peels.length ? [`took ${counted(peels.length, "function")} off the objective`] : [],
    ].join(", ") || "rewrote constraints",
    wording: reworded(wording, draft.sources, renumbering?.sources),
  };
}
