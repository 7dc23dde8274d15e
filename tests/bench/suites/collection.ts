/** LP and MPS files with published optima, beside SCIP and `highs`. */
import { join } from "node:path";
import { faultInFilePoint } from "../checks/file_point.ts";
import { contradiction, type Known } from "../checks/verdict.ts";
import { formatSeconds, measure } from "../measure.ts";
import { runHighs } from "../peers/highs.ts";
import { GAP, type PeerRun } from "../peers/peer.ts";
import { runScip } from "../peers/scip.ts";
import {
  columnsOf,
  count,
  formatValue,
  isVerdict,
  judge,
  type Judged,
  marksOf,
  mean,
  ratioOf,
  type Settings,
  shortfallOf,
  type Tally,
  tallyOf,
  troubles,
} from "./suite.ts";

const PEERS = { scip: runScip, highs: runHighs };
type PeerName = keyof typeof PEERS;
const NAMES = Object.keys(PEERS) as PeerName[];
/** The limit under which the peers were recorded. */
const LIMIT = 10;
/** Published optima near 0 are no more exact than this. */
const NOISE = 1e-6;

/** A file's peers are those with a recorded run. */
interface Reference extends Known, Partial<Record<PeerName, PeerRun>> {
  file: string;
}

interface Peer extends PeerRun {
  name: PeerName;
  isWrong: boolean;
  isProven: boolean;
  shortfall?: number;
}

interface Row extends Judged {
  peers: Peer[];
  /** An infeasible file has none. */
  shortfall?: number;
}

const tolerance = (best: number): number => NOISE + 2e-4 * Math.abs(best);

function shortfallOn({ best, sense }: Known, objective: number | null): number | undefined {
  if (best === "infeasible") return undefined;
  const isTie = objective !== null && Math.abs(objective - best) <= NOISE;
  return isTie ? 0 : shortfallOf(objective, best, sense);
}

export async function runCollection(
  folder: string,
  references: Reference[],
  settings: Settings,
): Promise<Tally> {
  const { limit = LIMIT, only, method } = settings;
  const chosen = references.filter(({ file }) => only.test(file));
  for (const name of NAMES.filter((name) => chosen.some((reference) => reference[name]))) {
    console.log(
      `${name}: ${settings[name] ? "timed in this run" : `as recorded, with ${LIMIT} s`}.`,
    );
  }
  const rows: Row[] = [];
  for (const reference of chosen) {
    const path = join(folder, reference.file);
    const outcome = await measure(path, { method, timeLimit: limit, gap: GAP }, "file");
    const { objective, values } = outcome;
    const judged = await judge(outcome, limit, () =>
      contradiction(outcome, reference, tolerance) ??
        (objective === null ? undefined : faultInFilePoint(path, values, objective)));
    const peers: Peer[] = [];
    for (const name of NAMES.filter((name) => reference[name])) {
      const run = settings[name] ? await PEERS[name](path, limit) : reference[name]!;
      const isWrong = Boolean(contradiction(run, reference, tolerance));
      const isProven = isVerdict(run.status) && !isWrong && run.seconds < limit;
      peers.push({
        ...run,
        name,
        isWrong,
        isProven,
        shortfall: shortfallOn(reference, run.objective),
      });
    }
    const shortfall = shortfallOn(reference, judged.fault ? null : objective);
    rows.push({ ...judged, peers, shortfall });
    console.log(
      [
        columnsOf(reference.file.replace(/\.\w+(\.gz)?$/, ""), judged),
        `short ${(shortfall?.toFixed(4) ?? "–").padEnd(6)}`,
        ...peers.map(describe),
      ].join("  ") + marksOf(judged),
    );
  }
  if (rows.length) summarise(rows, limit);
  return tallyOf(rows);
}

function describe({ name, status, objective, seconds, isWrong, isProven }: Peer): string {
  const point = isProven || objective === null ? "" : ` at ${formatValue(objective)}`;
  return `${name} ${isWrong ? "mismatch" : status}${point} ${formatSeconds(seconds)} s`;
}

function summarise(rows: Row[], limit: number): void {
  const standing = (runs: (Row | Peer)[]): string => {
    const shortfalls = runs.flatMap(({ shortfall }) => shortfall ?? []);
    return `proven ${count(runs, (run) => run.isProven)} of ${runs.length}, mean shortfall ${
      shortfalls.length ? mean(shortfalls).toFixed(4) : "–"
    }`;
  };
  console.log(`\nlexcut: ${standing(rows)}, ${troubles(rows)}.`);
  for (const [name, runs] of Map.groupBy(rows.flatMap((row) => row.peers), (peer) => peer.name)) {
    console.log(`${name}: ${standing(runs)}.`);
  }
  const missing = count(
    rows,
    ({ outcome, peers }) =>
      outcome.objective === null && peers.some((peer) => peer.objective !== null),
  );
  console.log(`No point, where a peer has one: ${missing}.`);
  const cost = ({ isProven, seconds }: Row | Peer): number => isProven ? seconds : limit;
  const rated = rows.filter((row) => row.peers.length)
    .map((row) => ({ ours: cost(row), theirs: Math.min(...row.peers.map(cost)) }))
    .filter(({ ours, theirs }) => Math.max(ours, theirs) >= 0.5 && Math.min(ours, theirs) < limit);
  console.log(
    `Speed ratio: ${rated.length ? ratioOf(rated).toFixed(2) : "–"}, over ${rated.length} files.`,
  );
}
