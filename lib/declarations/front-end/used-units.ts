// The rules for units that nobody gave, and that were read because `uses` names them. They supply what the given files
// lack, and change nothing that is right without them.
import type { DeclarationError } from '../../errors';
import { isRecord, type CType } from '../../types/ctype';
import type { TextFile } from './regions';

function holdsFloat(type: CType): boolean {
  if (type.kind === 'array') return holdsFloat(type.element);
  if (isRecord(type)) return type.fields?.some((field) => holdsFloat(field.type)) ?? false;
  return type.kind === 'float';
}

/** Units for old compilers declare handles and `NativeInt` themselves, in 32 bits. */
function isNarrowStandIn(own: CType, known: CType): boolean {
  const growsWithPointers = known.kind === 'pointer' || (known.kind === 'integer' && known.varies === true);
  return growsWithPointers && own.kind === 'integer' && own.size === 4;
}

/** Whether passing `known` where a unit means its `own` type of that name would give the library the wrong bytes. */
export function hasOtherBytes(own: CType, known: CType, complete: (type: CType) => void): boolean {
  complete(own);
  if (own.kind === 'pointer' && known.kind === 'pointer') {
    const target = own.target.kind === 'array' ? own.target.element : own.target;
    complete(target);
    const isComparable = target.kind !== 'pointer' && target.size > 0 && known.target.size > 0;
    return isComparable && hasOtherBytes(target, known.target, complete);
  }
  if (own.size === 0 || isNarrowStandIn(own, known)) return false;
  return own.size !== known.size || holdsFloat(own) !== holdsFloat(known);
}

/** Which used units the given files need, and the problems in them. */
export class UsedUnits {
  /** Whether any was looked into. */
  wereOpened = false;
  /** Why some could not be read. */
  readonly failures: DeclarationError[] = [];
  private readonly problems = new Map<TextFile, DeclarationError[]>();
  private readonly lenders = new Map<TextFile, Set<TextFile>>();

  addProblem(file: TextFile, problem: DeclarationError): void {
    if (!this.problems.has(file)) this.problems.set(file, []);
    this.problems.get(file)!.push(problem);
  }

  /** Notes that `borrower` has taken a name from `lender`. */
  noteLoan(borrower: TextFile, lender: TextFile): void {
    if (!this.lenders.has(borrower)) this.lenders.set(borrower, new Set());
    this.lenders.get(borrower)!.add(lender);
  }

  /** The problems of the units that the given files take a name from, directly or not, and those of the rest. */
  problemsByNeed(): { needed: DeclarationError[]; others: DeclarationError[] } {
    const files = new Set([...this.lenders.keys()].filter(({ isUsed }) => !isUsed));
    for (const file of files) this.lenders.get(file)?.forEach((lender) => files.add(lender));

    const problemsWhere = (isNeeded: boolean): DeclarationError[] =>
      [...this.problems].flatMap(([file, problems]) => (files.has(file) === isNeeded ? problems : []));
    return { needed: problemsWhere(true), others: problemsWhere(false) };
  }
}
