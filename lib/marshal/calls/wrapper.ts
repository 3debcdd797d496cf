/**
 * Writes a function for one signature that stores its arguments straight into the frame.
 *
 * It handles only values that are plainly right. For anything else it hands the whole call, before any effect, to the
 * Invoker, which converts what it can and explains the rest.
 */
import { FRAME } from '../../abi/frame';
import { loadCode, storeCode } from './frame-expressions';
import type { Invoker } from './invoker';
import { requestOffset } from './frame-pieces';
import { UNSUPPORTED, CodeGenerator } from './code-generator';
import { isLogging } from './call-log';
import { GUARD_WORD } from '../memory/guard';

export type Wrapper = (...values: unknown[]) => unknown;

/** The double whose bits are this address. One store of it is read back faster than two halves would be. */
function sameBits(address: number): number {
  return new Float64Array(BigUint64Array.of(BigInt(address)).buffer)[0];
}

function writeSource(invoker: Invoker, generator: CodeGenerator): string {
  const { type, plan, address, withErrno, lifetimes = [], release, codecs } = invoker.callee;
  const { hidden, failure, byAddress } = plan.result;
  const { pointerSize, backend } = codecs.space;
  const isTrap = failure !== undefined && failure !== 'hresult';
  if (isTrap || release || byAddress || typeof address === 'bigint' || isLogging || codecs.space.checked)
    throw UNSUPPORTED;

  const names = invoker.arguments.map((_, index) => `a${index}`);
  invoker.arguments.forEach(({ type, pieces, byAddress }, index) => {
    if (byAddress) throw UNSUPPORTED;
    generator.write(names[index], type, pieces, 0, index);
  });
  const pieces = hidden ? [{ at: 0, from: 0, size: type.result.size }] : invoker.resultPieces;
  const result = generator.read(type.result, pieces, true, hidden && 'hidden');
  const unusable = [
    'space.ending !== undefined',
    ...lifetimes.map((lifetime) => `${generator.constant(lifetime)}.ended`),
  ];
  type.parameters.forEach(({ fallback }, index) => fallback !== undefined && unusable.push(`a${index} === undefined`));
  if (invoker.copiesAfterQueue) unusable.push('space.asyncCalls !== 0');
  const lastError = backend.os === 'win32' ? `space.lastError = ${loadCode('Int32', FRAME.LAST_ERROR)}` : 0;
  // The x86-64 trampoline looks at the x87 stack only where a result is expected there.
  const x87Check =
    invoker.x87Depth === undefined || (plan.arch === 'x64' && invoker.x87Depth === 0)
      ? ''
      : ` || ${loadCode('Int32', FRAME.STATUS)} !== ${invoker.x87Depth}`;

  // V8 inlines only short functions, so whatever is rare is left to a method.
  const call = `
    ${storeCode('Int32', FRAME.TRAMPOLINE, invoker.header)}
    ${pointerSize === 4 ? storeCode('Int32', FRAME.TARGET, address | 0) : storeCode('Float64', FRAME.TARGET, sameBits(address))}
    ${plan.vectorCount === undefined ? '' : storeCode('Int32', FRAME.REGISTERS, plan.vectorCount)}
    ${generator.stores.join('\n')}
    backend.call(site);
    ${withErrno ? 'const errno =' : ''} space.errno = ${loadCode('Int32', FRAME.ERRNO)};
    ${withErrno ? 'const lastError =' : ''} ${lastError};
    if (${failure ? 'true' : `${loadCode('Int32', FRAME.POPPED)} !== ${plan.pop}${x87Check}`}) invoker.checkReturn();
    ${pointerSize === 4 ? 'space.calledBack = undefined;' : ''}
    ${hidden ? `if (view.getInt32(hidden + ${type.result.size}) !== ${GUARD_WORD}) throw invoker.resultOverrun();` : ''}
    const value = ${result};`;
  const answer = withErrno ? 'return { value, errno, lastError: lastError >>> 0 };' : 'return value;';

  const pointers = names.filter((_, index) => invoker.arguments[index].type.kind === 'pointer');
  // firstLoan stays negative in a call that lends only scratch, which then skips these steps.
  const withLoans = (step: string): string => (pointers.length > 0 ? `if (firstLoan >= 0) ${step}` : '');
  const body =
    pointers.length === 0 && !hidden
      ? call + answer
      : `const top = lender.top;
    let firstLoan = ${invoker.mayOverlap ? 'lender.loans.length' : -1};
    ${hidden ? `const hidden = lender.takeScratch(${type.result.size + 4}); if (hidden === 0) return invoker.invoke(arguments); view.setInt32(hidden + ${type.result.size}, ${GUARD_WORD});` : ''}
    try {
      let ${['index', ...generator.addresses]};
      ${invoker.mayOverlap ? `if (${pointers.map((name) => `ArrayBuffer.isView(${name})`).join(' + ')} > 1) lender.joinOverlaps([${pointers}], site.name);` : ''}
      try { ${generator.lending.join('\n')} } catch (error) { throw invoker.blame(error, index); }
      ${withLoans('lender.send(firstLoan);')}
      ${backend.addressOf ? '' : storeCode('Int32', FRAME.LENT_START, 'top') + storeCode('Int32', FRAME.LENT_END, 'lender.top === top ? 0 : lender.top')}
      ${hidden ? `storeWord(view, ${requestOffset(plan.arch, hidden)}, ${pointerSize}, ${backend.frameAddress} + hidden);` : ''}
      ${call}
      ${withLoans('lender.settle(firstLoan);')}
      ${answer}
    } finally {
      ${withLoans('lender.release(firstLoan);')}
      lender.top = top;
    }`;
  return `function (${names}) {
      if (arguments.length !== ${names.length} || ${unusable.join(' || ')}) return invoker.invoke(arguments);
      ${generator.checks.join('\n')}
      ${body}
    }`;
}

/** The fastest function that calls as the invoker does. */
export function wrap(invoker: Invoker): Wrapper {
  const { codecs, site } = invoker.callee;
  const { space } = codecs;
  const subjects = invoker.arguments.map(({ subject }) => subject);
  const generator = new CodeGenerator(codecs, 'return invoker.invoke(arguments);', subjects);
  const scope = { invoker, site, backend: space.backend, lender: space.lender };
  return (
    generator.compile<Wrapper>(scope, () => writeSource(invoker, generator)) ?? ((...values) => invoker.invoke(values))
  );
}
