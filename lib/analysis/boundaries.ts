// Says whether the code after a call belongs to the caller. If the callee never returns, it may be another function.
import { regionAt, type Image } from './image';

/** Functions of C, C++ and Windows after whose call compilers put no code. */
const NEVER_RETURNS = new RegExp(
  '^(_*(abort|[eE]xit|quick_exit|(sig)?longjmp(_chk)?|assert(_perror)?_fail|assert_rtn|(stack_)?chk_fail(_local)?|fortify_fail|' +
    'amsg_exit|invoke_watson|invalid_parameter_noinfo_noreturn|std_terminate|terminate|CxxThrowException|v?errx?|' +
    'cxa_(re)?throw\\w*|cxa_bad_\\w+|cxa_call_unexpected|Unwind_(SjLj_)?Resume|pthread_exit|endthread(ex)?)|' +
    '(FreeLibraryAnd|Fatal(App)?)?Exit(Process|Thread|[AW])?|RtlExitUser\\w+|RtlRaiseStatus|RpcRaiseException|' +
    '_ZSt\\d+(__throw_|terminate).*|\\?(_X\\w+@std|terminate@)@.*)$',
);

export const neverReturns = (symbol: string | number): boolean => NEVER_RETURNS.test(String(symbol));

const [CALLED, POINTED_AT] = [1, 2];
const CALL_OPCODE = 0xe8;

/** `push ebp; mov ebp, esp` in both encodings, the hot-patch `mov edi, edi`, and `endbr32`. */
const PROLOGUES = /^(558bec|5589e5|8bff55|f30f1efb)/;
/** The instructions that assemblers fill gaps with. */
const FILLER =
  /^(90|6690|8bff|8bc0|8d4000|8d4900|8d642400|8d7600|2e8d742600|8d742600|89f6|(2e)?8d(b426|bc27|a424|b6|bf|9b)00000000|(66)*(2e)?0f1f(00|4000|440000|8000000000|840000000000))/;

export class Boundaries {
  private cachedMarks: Map<number, number> | undefined;

  constructor(private readonly image: Image) {}

  /** Every address that is exported or called, or whose value occurs in a DLL. Found in the raw bytes, so some are not. */
  private get marks(): Map<number, number> {
    if (this.cachedMarks) return this.cachedMarks;
    const { regions, exports, format } = this.image;
    const marks = new Map<number, number>();
    const code = regions.filter(({ isCode }) => isCode);
    const low = Math.min(...code.map(({ start }) => start));
    const high = Math.max(...code.map(({ start, bytes }) => start + bytes.length));
    for (const { bytes } of format === 'pe' ? regions : []) {
      for (let at = 0, word = 0; at < bytes.length; at++) {
        word = ((word >>> 8) | (bytes[at] << 24)) >>> 0;
        if (word >= low && word < high) marks.set(word, POINTED_AT);
      }
    }
    for (const { start, bytes } of code) {
      for (
        let at = bytes.indexOf(CALL_OPCODE);
        at >= 0 && at + 5 <= bytes.length;
        at = bytes.indexOf(CALL_OPCODE, at + 1)
      ) {
        const distance = bytes.readInt32LE(at + 1);
        const target = start + at + 5 + distance;
        if (distance !== 0 && target >= low && target < high) marks.set(target, CALLED);
      }
    }
    for (const target of exports.values()) if (typeof target === 'number') marks.set(target, CALLED);
    return (this.cachedMarks = marks);
  }

  /** What the code at a call's return address is: the same function's, another's, or possibly either. */
  after(address: number): 'same' | 'other' | 'unclear' {
    const region = regionAt(this.image, address);
    if (region === undefined) return 'other';
    const hexAt = (at: number): string => region.bytes.toString('hex', at - region.start, at - region.start + 16);
    let at = address;
    for (let filler; at < address + 64; at += filler.length / 2) {
      const hex = hexAt(at);
      if (this.marks.get(at) === CALLED || PROLOGUES.test(hex) || hex.startsWith('0000')) return 'other';
      // GNU as jumps over a long gap.
      const jumpsOver = /^eb(..)9090/.exec(hex);
      filler = jumpsOver ? '90'.repeat(2 + parseInt(jumpsOver[1], 16)) : FILLER.exec(hex)?.[0];
      if (filler === undefined) break;
    }
    return this.marks.has(at) || (at !== address && at % 4 === 0) ? 'unclear' : 'same';
  }
}
