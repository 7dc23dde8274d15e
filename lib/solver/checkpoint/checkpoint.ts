import { ModelError, show } from "../../base/error.ts";
import type { Checkpoint } from "../../problem/record/result.ts";
import type { OpenNode } from "../../search/open_nodes.ts";
import type { PaperState } from "../../search/paper/paper.ts";
import { fingerprint } from "./fingerprint.ts";

const VERSION = 1;

/** Everything that a stopped search has established. */
export interface SavedSearch {
  readonly method: "lex" | "paper";
  /** How many solutions were wanted, and within what gap. Closed regions depend on both. */
  readonly count: number;
  readonly gap: number | null;
  readonly points: number[][];
  readonly closedBound: number;
  readonly unresolvedBound: number;
  /** How many resumed calls in a row were stopped before they got anything done. */
  readonly stalls?: number;
  /** Identifies the derived variables that open nodes may limit. It reads every added row, so it waits until asked. */
  readonly derived?: () => string;
  readonly open?: OpenNode[];
  readonly paper?: PaperState;
  /** With objectives in order: what those before the one at hand came to. */
  readonly earlier?: readonly Settled[];
  /** The constraints that `lazy` has returned. */
  readonly lazy?: readonly string[];
  /** For a ratio: the bound of its denominator, or 0 while that is sought, and the best points. */
  readonly ratio?: { readonly denominator: number; readonly points: number[][] };
}

/** An objective that is done with. It is minimised, and has its constant. */
export interface Settled {
  readonly objective: number;
  /** `null` if there is none. */
  readonly bound: number | null;
  readonly isProven: boolean;
  /** For a ratio: the value nearest to 0 that its denominator can have. */
  readonly denominator?: number;
}

/** JSON has no infinities, so they are written as text. */
type Stored = number | string;
const store = (value: number): Stored => Number.isFinite(value) ? value : String(value);

/** `model` is the fingerprint of the model that was being solved. */
export function writeCheckpoint(saved: SavedSearch, model: string): Checkpoint {
  let previous: readonly number[] = [];
  const body = {
    version: VERSION,
    method: saved.method,
    model,
    count: saved.count,
    gap: saved.gap,
    points: saved.points,
    closedBound: store(saved.closedBound),
    unresolvedBound: store(saved.unresolvedBound),
    ...saved.stalls && { stalls: saved.stalls },
    ...saved.derived && { derived: saved.derived() },
    ...saved.paper && { paper: { ...saved.paper, bound: store(saved.paper.bound) } },
    ...saved.earlier && { earlier: saved.earlier },
    ...saved.lazy && { lazy: saved.lazy },
    ...saved.ratio && { ratio: saved.ratio },
    // Each node is its bound, how many numbers it shares with the one before, and the rest.
    ...saved.open && {
      cells: saved.open.map(({ bound, limits }) => {
        let shared = 0;
        while (shared < limits.length && limits[shared] === previous[shared]) shared++;
        previous = limits;
        return [bound, shared, ...limits.slice(shared)].map(store);
      }),
    },
  };
  const plain = JSON.parse(JSON.stringify(body));
  return { ...plain, checksum: fingerprint(plain) };
}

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
    cells?: Stored[][];
    derived?: string;
  };
  const { derived } = stored;
  let limits: number[] = [];
  return {
    ...stored,
    derived: derived === undefined ? undefined : () => derived,
    closedBound: Number(stored.closedBound),
    unresolvedBound: Number(stored.unresolvedBound),
    paper: stored.paper && { ...stored.paper, bound: Number(stored.paper.bound) },
    open: stored.cells?.map((entry) => {
      const [bound, shared, ...rest] = entry.map(Number);
      return { bound, limits: limits = limits.slice(0, shared).concat(rest) };
    }),
  };
}
