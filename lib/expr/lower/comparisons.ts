/**
 * Evaluates comparisons, `in`, and the filters of comprehensions. The operands decide what kind of
 * comparison is meant. Keys (text, dates and codes such as "007") are compared at once, by
 * values/matching.ts. Numbers go to the comparison function of values/logic.ts, which creates graph
 * nodes if they depend on variables.
 */
import type { Call } from "../values/call.ts";
import { ModelError } from "../../base/error.ts";
import {
  type CallSyntax,
  type CompareSyntax,
  CONNECTIVES,
  hasQuotes,
  IMPLIES,
  isQuoted,
  namesIn,
  printSyntax,
  showSyntax,
  type Syntax,
} from "../syntax/syntax.ts";
import {
  dependsOnVariables,
  describeEntry,
  type Entry,
  hasText,
  isCell,
  isCollection,
  isList,
} from "../values/entries.ts";
import { comparisonCall, VARIABLE_MEMBERSHIP } from "../values/logic.ts";
import { isRelated, membership, testElementwise } from "../values/matching.ts";
import { isVector, type Tensor, toNumber, type Value } from "../values/tensor.ts";
import type { Evaluator } from "./evaluator.ts";
import { isBuiltInName } from "./scope.ts";

/** The part of the lowering that evaluates comparisons. It has no state. */
export class Comparisons {
  constructor(private readonly evaluator: Evaluator) {}

  /** The truth value of a comparison or a chain of them, element by element. */
  compare(syntax: CompareSyntax): Value {
    const operands = this.evaluateOperands(syntax.items);
    return comparesKeys(syntax, operands)
      ? testElementwise(operands, (elements) => this.chainHolds(syntax, elements))
      : this.applyToNumbers(comparisonCall(syntax.operators), operands, syntax);
  }

  /** The truth value of `sought in list`, for one key or number, or for each of a list. */
  member(syntax: CallSyntax): Value {
    const operands = this.evaluateOperands(syntax.items);
    const [sought, list] = operands;
    if (!isList(list)) {
      throw new ModelError(
        `after "in" must come a list, but ${showSyntax(syntax.items[1])} is ${
          describeEntry(list)
        }.`,
      );
    }
    if (operands.some(dependsOnVariables)) {
      return this.applyToNumbers(VARIABLE_MEMBERSHIP, operands, syntax);
    }
    const isTuple = syntax.items[0].kind === "array";
    const { areCodes } = this.evaluator.scope;
    return membership(sought, list, printSyntax(syntax.items[1]), isTuple, areCodes);
  }

  /** Whether a filter holds. It must be a scalar of data. Connectives short-circuit. */
  holds(filter: Syntax): boolean {
    if (filter.kind === "call" && CONNECTIVES.test(filter.name)) {
      const { name, items } = filter;
      if (name === IMPLIES) return !this.holds(items[0]) || this.holds(items[1]);
      if (name === "and") return items.every((item) => this.holds(item));
      const someHolds = items.some((item) => this.holds(item));
      return name === "or" ? someHolds : !someHolds;
    }
    const { evaluator } = this;
    const numberOf = (entry: Entry, source: Syntax): number => {
      const value = evaluator.settled(evaluator.toNumeric(entry, source));
      const number = toNumber(value, "the test after if");
      if (!Number.isNaN(number) || !dependsOnVariables(entry)) return number;
      throw new ModelError(`the test ${showSyntax(filter)} is undefined at this point.`);
    };
    if (filter.kind !== "compare") return numberOf(evaluator.evaluate(filter), filter) !== 0;
    const operands = this.evaluateOperands(filter.items);
    if (evaluator.point && operands.some(dependsOnVariables)) {
      // As a node of the graph, the comparison has the checker's tolerance.
      const truth = this.applyToNumbers(comparisonCall(filter.operators), operands, filter);
      return numberOf(truth, filter) !== 0;
    }
    if (comparesKeys(filter, operands)) return this.chainHolds(filter, operands);
    return this.chainHolds(filter, operands.map((entry, k) => numberOf(entry, filter.items[k])));
  }

  private applyToNumbers(call: Call, operands: Entry[], syntax: CallSyntax | CompareSyntax): Value {
    const values = operands.map((entry, k) => this.evaluator.toNumeric(entry, syntax.items[k]));
    return this.evaluator.apply(call, values, syntax);
  }

  /** Whether each link of a chain such as `a <= b < c` holds, for scalar operands of data. */
  private chainHolds({ operators }: CompareSyntax, operands: readonly Entry[]): boolean {
    const { areCodes } = this.evaluator.scope;
    return operators.every((operator, k) =>
      isRelated(operands[k], operator, operands[k + 1], areCodes)
    );
  }

  /**
   * Evaluates the operands, and decides what their quoted words mean. Beside text they are text,
   * whatever has been declared. Beside numbers that were given as text, undeclared ones are text.
   */
  private evaluateOperands(items: readonly Syntax[]): Entry[] {
    const { evaluator } = this;
    const operands = items.map((item) => evaluator.evaluate(item));
    if (!items.some(hasQuotes)) return operands;
    const unquoted = operands.filter((_, k) => !isQuoted(items[k]));
    const isBesideText = unquoted.some(hasText);
    if (!isBesideText && !unquoted.some(wasGivenAsText)) return operands;
    return items.map((item, k) => {
      const isKey = hasQuotes(item) &&
        (isBesideText || !namesIn(item).some((name) => evaluator.scope.has(name)));
      return isKey ? evaluator.evaluateKey(item) : operands[k];
    });
  }
}

/** Whether the operands are compared as keys, and not as numbers. */
function comparesKeys({ items, operators }: CompareSyntax, operands: readonly Entry[]): boolean {
  // Beside a numeric expression, a quoted word is more likely a misspelt name than text.
  const comparesText = operands.some((entry, k) =>
    hasText(entry) &&
    (!isQuoted(items[k]) || !isBuiltInName(entry as string) && operands.every(isCell))
  );
  // Numbers that were given as text may be codes, of which "1.1" and "1.10" are two.
  const comparesCodes = operands.some(wasGivenAsText) &&
    operators.every((operator) => operator === "==" || operator === "!=") &&
    operands.every((entry) => isCell(entry) || isCollection(entry) || isVector(entry as Value));
  return (comparesText || comparesCodes) && !operands.some(dependsOnVariables);
}

/** Whether an entry is a string, or an array that keeps the strings that it was read from. */
function wasGivenAsText(entry: Entry): boolean {
  return typeof entry === "string" || typeof (entry as Tensor).cells?.[0] === "string";
}
