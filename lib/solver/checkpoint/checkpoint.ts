/**
 * The stored format of a checkpoint: plain JSON from which a stopped solve resumes. Every later
 * release must read it, so no field here may be renamed. Points, regions and bounds are in the
 * terms of the original model: see `terms.ts`. Objectives are minimised.
 */
import { ModelError, show } from "../../base/error.ts";
import type { Checkpoint } from "../../problem/record/result.ts";
import type { OpenNode } from "../../search/open_nodes.ts";
import type { PaperState } from "../../search/paper/paper.ts";
import { fingerprint } from "./fingerprint.ts";

/** The version of the format. */
const VERSION = 1;

/** Everything that a stopped search has established. */
export interface SavedSearch {
  readonly method: "lex" | "paper";
  /** How many solutions were wanted. What has been pruned depends on it. */
  readonly count: number;
  /** The relative gap that was asked for, or `null` for the default. Pruning depends on it too. */
  readonly gap: number | null;
  /** The incumbents, best first. */
  readonly points: number[][];
  /** The smallest dual bound of a pruned region. */
  readonly closedBound: number;
  /** The smallest dual bound of a region that could be neither pruned nor branched on. */
  readonly unresolvedBound: number;
  /** How many resumed calls in a row were stopped before they had processed a node. */
  readonly stalls?: number;
  /**
   * The fingerprint of the variables that presolve has added, which open nodes may bound. It is
   * costly, so it is computed only if the checkpoint is written.
   */
  readonly derived?: () => string;
  /** For method "lex": the regions that remain to be searched. */
  readonly open?: OpenNode[];
  /** For method "paper": its state. */
  readonly paper?: PaperState;
  /** With lexicographic objectives: the results of those before the current one. */
  readonly earlier?: readonly StageResult[];
  /** The constraints that the lazy callback has returned. */
  readonly lazy?: readonly string[];
  /** For a ratio: the bound of its denominator, or 0 while that is sought, and the best points. */
  readonly ratio?: { readonly denominator: number; readonly points: number[][] };
}

/** The result for one lexicographic objective. Its values include the objective's constant. */
export interface StageResult {
  /** The primal bound. */
  readonly objective: number;
  /** The dual bound, or `null` if there is none. */
  readonly bound: number | null;
  /** Whether the status was "optimal". */
  readonly isProven: boolean;
  /** For a ratio: a bound of its denominator, on the side of 0 and with the denominator's sign. */
  readonly denominator?: number;
}

/** JSON has no infinities, so they are written as text. */
type StoredNumber = number | string;

function store(value: number): StoredNumber {
  return Number.isFinite(value) ? value : String(value);
}

/**
 * Neighbouring nodes share most of their branching decisions. So each is stored as its dual bound,
 * the length of the prefix that its `limits` share with the previous node's, and the rest of them.
 */
function packNodes(nodes: readonly OpenNode[]): StoredNumber[][] {
  return nodes.map(({ bound, limits }, k) => {
    const previous = nodes[k - 1]?.limits ?? [];
    let shared = 0;
    while (shared < limits.length && limits[shared] === previous[shared]) shared++;
    return [bound, shared, ...limits.slice(shared)].map(store);
  });
}

function unpackNodes(packed: readonly StoredNumber[][]): OpenNode[] {
  let limits: number[] = [];
  return packed.map((entry) => {
    const [bound, shared, ...rest] = entry.map(Number);
    limits = limits.slice(0, shared).concat(rest);
    return { bound, limits };
  });
}

/** `model` is the fingerprint of the model that was being solved. */
export function writeCheckpoint(saved: SavedSearch, model: string): Checkpoint {
  // The round trip through JSON makes a deep copy, and drops the fields that are undefined.
  const body = JSON.parse(JSON.stringify({
    version: VERSION,
    method: saved.method,
    model,
    count: saved.count,
    gap: saved.gap,
    points: saved.points,
    closedBound: store(saved.closedBound),
    unresolvedBound: store(saved.unresolvedBound),
    stalls: saved.stalls || undefined,
    derived: saved.derived?.(),
    paper: saved.paper && { ...saved.paper, bound: store(saved.paper.bound) },
    earlier: saved.earlier,
    lazy: saved.lazy,
    ratio: saved.ratio,
    cells: saved.open && packNodes(saved.open),
  }));
  return { ...body, checksum: fingerprint(body) };
}

/** Reads the option `resume`. It throws unless that is an intact checkpoint of this model. */
export function readCheckpoint(
  input: unknown,
  isOfModel: (fingerprint: unknown) => boolean,
): SavedSearch {
  const refuse = (cause: string) => new ModelError(`Option resume: ${cause}.`);
  if (typeof input !== "object" || input === null || !("version" in input)) {
    throw refuse(`expected a result's checkpoint, but got ${show(input)}`);
  }
  const { checksum, ...body } = input as Checkpoint;
  if (body.version !== VERSION) {
    throw refuse(
      `the checkpoint has format version ${show(body.version)}, and this release reads ${VERSION}`,
    );
  }
  if (checksum !== fingerprint(body)) {
    throw refuse("the checkpoint is damaged: its checksum does not match");
  }
  if (!isOfModel(body.model)) throw refuse("the checkpoint belongs to a different model");
  const stored = body as unknown as Omit<SavedSearch, "open" | "derived"> & {
    cells?: StoredNumber[][];
    derived?: string;
  };
  const { derived } = stored;
  return {
    ...stored,
    derived: derived === undefined ? undefined : () => derived,
    closedBound: Number(stored.closedBound),
    unresolvedBound: Number(stored.unresolvedBound),
    paper: stored.paper && { ...stored.paper, bound: Number(stored.paper.bound) },
    open: stored.cells && unpackNodes(stored.cells),
  };
}
