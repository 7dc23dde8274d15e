/**
 * Lists the kinds of move that suit a model, and picks one for each step of simulated annealing.
 *
 * A kind of move is a way to make the first changes, and a style of ejection chain that repairs the rows
 * which those changes violate. Each kind gets a share of the work in proportion to its reward per unit
 * of work. The reward is the size of the changes in cost that its accepted moves make, up or down.
 */
import type { Settings } from "../../settings/settings.ts";
import type { DecisionMatrix } from "../incremental/decision_matrix.ts";
import type { IncrementalEvaluator } from "../incremental/evaluator.ts";
import { coinFlip } from "../sampling.ts";
import { BasicMoves } from "./basic_moves.ts";
import { DirectedMoves } from "./directed_moves.ts";
import { type ChainStyle, EjectionChain } from "./ejection_chain.ts";
import type { Guide } from "./guide.ts";

/** Makes the first changes of a move. False if it found none to make. */
type MoveStart = (style: ChainStyle) => boolean;

interface MoveKind {
  readonly start: MoveStart;
  readonly style: ChainStyle;
  /** Whether it follows the solution of a relaxation. */
  readonly isGuided: boolean;
  /** Totals over its moves so far, in which older moves count for less. */
  work: number;
  trials: number;
  reward: number;
  /** Its weight in the draw, plus those of the kinds before it in its list. */
  cumulativeWeight: number;
}

export class MoveSelector {
  private readonly chain: EjectionChain;
  private readonly settings: Settings["heuristics"];
  private readonly generalKinds: MoveKind[];
  /** The kinds that start from a violated row. While there is one, they make half of the moves. */
  private readonly repairKinds: MoveKind[];
  private guide?: Guide;
  private lastKind: MoveKind;
  private workBeforeMove = 0;
  private moveCount = 0;
  /** The `moveCount` at which the weights are next computed. */
  private nextUpdate = 1;

  constructor(
    private readonly evaluator: IncrementalEvaluator,
    matrix: DecisionMatrix,
    private readonly random: () => number,
  ) {
    const { model, invariants, permutations, precedences } = evaluator.graph;
    this.settings = model.settings.heuristics;
    this.chain = new EjectionChain(evaluator, matrix, random);
    const basic = new BasicMoves(this.chain);
    const directed = new DirectedMoves(this.chain);
    const hasBottleneck = precedences || invariants.smoothingOutputs.some((value) => value >= 0);

    this.generalKinds = [];
    const add = (start: MoveStart, ...styles: ChainStyle[]): void => {
      this.generalKinds.push(...kindsOf(start, styles));
    };
    add(() => basic.stepAnyVariable(), "equations", "ejecting", "allRows", "detour", "greedy");
    add(() => basic.stepCheapVariable(), "equations", "allRows", "detour");
    add(() => basic.swapValues(), "equations");
    add(() => basic.slideAlongEquation(), "equations", "allRows");
    if (permutations.length) add(() => basic.reorderPermutation(), "equations");
    if (hasBottleneck) add((style) => directed.lowerObjective(style), "equations", "ejecting");
    if (precedences) add((style) => directed.overtake(style), "equations");
    this.repairKinds = kindsOf(
      (style) => directed.repairViolatedRow(style) ?? basic.stepAnyVariable(),
      ["equations", "ejecting", "allRows", "greedy"],
    );
    this.lastKind = this.generalKinds[0];
  }

  /** Makes a trial move in the evaluator, without propagating it. False if the move failed, and must be undone. */
  propose(): boolean {
    const { evaluator, random, chain } = this;
    if (++this.moveCount === this.nextUpdate) {
      // The first updates come soon, since one kind may cost a thousand times as much as another.
      const period = this.settings.updatePeriod * this.generalKinds.length;
      this.nextUpdate += Math.min(this.moveCount, period);
      this.updateWeights(this.generalKinds);
      this.updateWeights(this.repairKinds);
    }
    const isRepair = evaluator.violatedRows.length > 0 && coinFlip(random);
    const kinds = isRepair ? this.repairKinds : this.generalKinds;
    const draw = random() * kinds[kinds.length - 1].cumulativeWeight;
    let k = 0;
    while (kinds[k].cumulativeWeight < draw) k++;
    const kind = kinds[k];
    this.lastKind = kind;
    this.workBeforeMove = evaluator.work;
    evaluator.work += 50;
    chain.reset(kind.isGuided ? this.guide : undefined);
    return kind.start(kind.style) && chain.complete(kind.style);
  }

  /** Sets the guide. The first call gives each kind of move a guided copy. */
  setGuide(guide: Guide): void {
    for (const kinds of this.guide ? [] : [this.generalKinds, this.repairKinds]) {
      kinds.push(...kinds.map((kind) => ({ ...kind, isGuided: true })));
      this.updateWeights(kinds);
    }
    this.guide = guide;
  }

  /** Credits the kind of the last move, and charges it for the work since the move was proposed. */
  reward(amount: number): void {
    const { lastKind } = this;
    lastKind.trials++;
    lastKind.work += this.evaluator.work - this.workBeforeMove;
    lastKind.reward += amount;
  }

  private updateWeights(kinds: readonly MoveKind[]): void {
    const { exploration, memory, guidedFactor } = this.settings;
    const totalRate = kinds.reduce((sum, { reward, work }) => sum + reward / work, 0);
    let cumulativeWeight = 0;
    for (const kind of kinds) {
      const workShare = exploration / kinds.length + (kind.reward / kind.work / totalRate || 0);
      cumulativeWeight += (kind.isGuided ? guidedFactor : 1) * workShare * kind.trials / kind.work;
      kind.cumulativeWeight = cumulativeWeight;
      // A kind that is seldom tried keeps the little that is known of it.
      if (kind.trials < 2) continue;
      kind.work *= memory;
      kind.trials *= memory;
      kind.reward *= memory;
    }
  }
}

/** An untried kind looks nearly free, so it is soon tried. */
function kindsOf(start: MoveStart, styles: readonly ChainStyle[]): MoveKind[] {
  return styles.map((style) => ({
    start,
    style,
    isGuided: false,
    work: 1,
    trials: 1,
    reward: 0,
    cumulativeWeight: 0,
  }));
}
