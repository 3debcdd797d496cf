// Decodes instructions with iced-x86, into the form that instruction.ts describes.
import Module from 'node:module';
import type * as Iced from 'iced-x86';
import { DECODER_ASSET, locateAsset } from '../host/assets';
import { regionAt, type Image, type Region } from './image';
import { EAX, ESP, includes, NONE, only, type Flow, type Form, type Instruction } from './instruction';

const mnemonics = (...lists: string[]): Set<string> => new Set(lists.flatMap((list) => list.split(' ')));

/** No compiler writes these, so they mean that the bytes are data. */
const NONSENSE = mnemonics(
  'invalid arpl bound into int1 salc sldt str pusha popa',
  'aaa aad aam aas daa das', // decimal arithmetic
  'iret iretd retf lds les lfs lgs lss', // far returns and far pointers
  'insb insw insd outsb outsw outsd', // ports
);
const STOPS = mnemonics('int3 hlt ud0 ud1 ud2');
const REARRANGE_X87 = mnemonics('ffree ffreep fincstp fdecstp fptan fsincos frstor fxrstor fsave fnsave');
/** `int`, `sysenter`, `syscall` and their kin. */
const ENTERS_KERNEL = /^(int|sys\w+)$/;

/** iced-x86, and two of its objects that are used again for every instruction. */
interface Library {
  readonly iced: typeof Iced;
  readonly scratch: Iced.Instruction;
  readonly infos: Iced.InstructionInfoFactory;
}

let loaded: Library | undefined;

function library(): Library {
  if (loaded === undefined) {
    const file = locateAsset(DECODER_ASSET);
    const iced: typeof Iced = Module.createRequire(file)(file);
    loaded = { iced, scratch: new iced.Instruction(), infos: new iced.InstructionInfoFactory() };
  }
  return loaded;
}

/** The general register that one of iced's registers is or is a part of, and the size of that part. */
function generalRegister(register: Iced.Register): { number: number; size: number } {
  const { Register } = library().iced;
  if (register >= Register.EAX && register <= Register.EDI) return { number: register - Register.EAX, size: 4 };
  if (register >= Register.AX && register <= Register.DI) return { number: register - Register.AX, size: 2 };
  if (register >= Register.AL && register <= Register.BH) return { number: (register - Register.AL) % 4, size: 1 };
  return { number: NONE, size: 0 };
}

function flowOf(raw: Iced.Instruction, mnemonic: string): Flow {
  const isFar = raw.isCallFar || raw.isCallFarIndirect || raw.isJmpFar || raw.isJmpFarIndirect;
  const has16BitAddress = generalRegister(raw.memoryBase).size === 2;
  if (NONSENSE.has(mnemonic) || isFar || has16BitAddress) return 'nonsense';

  if (mnemonic === 'jmp') return 'jump';
  if (mnemonic === 'call') return 'call';
  if (mnemonic === 'ret') return 'return';
  if (STOPS.has(mnemonic)) return 'stop';
  return raw.flowControl === library().iced.FlowControl.ConditionalBranch ? 'branch' : 'next';
}

function isSurelyRead(access: Iced.OpAccess): boolean {
  const { OpAccess } = library().iced;
  return access === OpAccess.Read || access === OpAccess.ReadWrite || access === OpAccess.ReadCondWrite;
}

function mayBeWritten(access: Iced.OpAccess): boolean {
  const { OpAccess } = library().iced;
  return access >= OpAccess.Write && access <= OpAccess.ReadCondWrite;
}

type Accesses = Pick<Form, 'reads' | 'writes' | 'readsMemory' | 'writesMemory'>;

/** What an instruction reads and writes. iced's objects live in WebAssembly's memory, so each must be freed. */
function accessesOf(raw: Iced.Instruction, memoryOperand: number): Accesses {
  const { iced, infos } = library();
  const info = infos.info(raw);

  let reads = 0;
  let writes = 0;
  for (const used of info.usedRegisters() as Iced.UsedRegister[]) {
    const register = only(generalRegister(used.register).number);
    if (isSurelyRead(used.access)) reads |= register;
    if (mayBeWritten(used.access)) writes |= register;
    used.free();
  }

  const memoryAccess = memoryOperand === NONE ? iced.OpAccess.None : info.opAccess(memoryOperand);
  info.free();
  return { reads, writes, readsMemory: isSurelyRead(memoryAccess), writesMemory: mayBeWritten(memoryAccess) };
}

function makeForm(raw: Iced.Instruction): Form {
  const { MemorySizeExt, Mnemonic, OpKind } = library().iced;
  const mnemonic = Mnemonic[raw.mnemonic].toLowerCase();
  const kinds = Array.from({ length: raw.opCount }, (_, operand) => raw.opKind(operand));
  const memoryOperand = kinds.indexOf(OpKind.Memory);
  const { reads, writes, readsMemory, writesMemory } = accessesOf(raw, memoryOperand);
  const first = generalRegister(raw.op0Register);
  const second = generalRegister(raw.op1Register);

  return {
    mnemonic,
    flow: flowOf(raw, mnemonic),
    reads,
    // The kernel answers in eax.
    writes: ENTERS_KERNEL.test(mnemonic) ? only(EAX) : writes,
    first: first.number,
    second: second.number,
    firstSize: first.size,
    secondSize: second.size,
    memoryOperand,
    constantOperand: kinds.findIndex((kind) => kind >= OpKind.Immediate8 && kind <= OpKind.Immediate32to64),
    base: generalRegister(raw.memoryBase).number,
    index: generalRegister(raw.memoryIndex).number,
    readsMemory,
    writesMemory,
    memorySize: MemorySizeExt.size(raw.memorySize),
    x87: REARRANGE_X87.has(mnemonic) ? NaN : -raw.fpuTopIncrement,
  };
}

/**
 * Packs all that decides a form into one number: the opcode, a byte for each register, and `rep` or `repne` as the sign.
 * Forms are shared by all libraries, so a form must depend on nothing else, such as a constant.
 */
function formKey(raw: Iced.Instruction): number {
  let key: number = raw.code;
  key = key * 256 + raw.op0Register;
  key = key * 256 + raw.op1Register;
  key = key * 256 + raw.op2Register;
  key = key * 256 + raw.memoryBase;
  key = key * 256 + raw.memoryIndex;
  return raw.hasRepPrefix || raw.hasRepnePrefix ? -key : key;
}

const forms = new Map<number, Form>();

function formOf(raw: Iced.Instruction): Form {
  const key = formKey(raw);
  let form = forms.get(key);
  if (form === undefined) {
    form = makeForm(raw);
    forms.set(key, form);
  }
  return form;
}

/** iced copies what it decodes into memory that is never given back, so it gets a piece of this size at a time. */
const PIECE_SIZE = 512;
const LONGEST_INSTRUCTION = 15;

let piece: { region: Region; start: number; decoder: Iced.Decoder } | undefined;

/** One of iced's decoders, ready to decode the instruction at `offset` in the region. */
function decoderAt(region: Region, offset: number): Iced.Decoder {
  const start = offset - (offset % PIECE_SIZE);
  if (piece?.region !== region || piece.start !== start) {
    const { iced } = library();
    const bytes = region.bytes.subarray(start, start + PIECE_SIZE + LONGEST_INSTRUCTION);
    piece?.decoder.free();
    piece = { region, start, decoder: new iced.Decoder(32, bytes, iced.DecoderOptions.None) };
  }
  piece.decoder.position = offset - start;
  return piece.decoder;
}

function constantOf(raw: Iced.Instruction, form: Form, next: number): number | undefined {
  const isDirectTransfer = form.flow !== 'next' && raw.op0Kind === library().iced.OpKind.NearBranch32;
  // iced is not told where the code is, so only the distance between its two addresses means anything.
  if (isDirectTransfer) return (next + raw.nearBranch32 - raw.nextIP32) >>> 0;
  if (form.constantOperand === NONE) return undefined;
  return Number(BigInt.asUintN(32, raw.immediate(form.constantOperand)));
}

function decode(region: Region, address: number): Instruction {
  const { iced, scratch: raw } = library();
  decoderAt(region, address - region.start).decodeOut(raw);

  const usual = formOf(raw);
  const isOddReturn = usual.flow === 'return' && raw.stackPointerIncrement % 4 !== 0;
  const form: Form = isOddReturn ? { ...usual, flow: 'nonsense' } : usual;
  const next = address + raw.length;
  const hasFlatAddress = form.memoryOperand !== NONE && raw.segmentPrefix < iced.Register.FS;
  return {
    form,
    next,
    constant: constantOf(raw, form, next),
    displacement: hasFlatAddress ? Number(raw.memoryDisplacement) : undefined,
    scale: form.index === NONE ? 1 : raw.memoryIndexScale,
    stackChange: includes(form.writes, ESP) ? raw.stackPointerIncrement : 0,
  };
}

const MOST_CACHED = 200_000;

/** Decodes the instructions of one image, and remembers them. */
export class Decoder {
  private readonly cache = new Map<number, Instruction>();

  constructor(private readonly image: Image) {}

  /** The instruction at an address, or undefined where there is no code. */
  at(address: number): Instruction | undefined {
    // A signed key stays a small integer, which a Map looks up faster.
    const key = address | 0;
    const cached = this.cache.get(key);
    if (cached) return cached;

    const region = regionAt(this.image, address);
    if (!region?.isCode) return undefined;
    if (this.cache.size >= MOST_CACHED) this.cache.clear();
    const instruction = decode(region, address);
    this.cache.set(key, instruction);
    return instruction;
  }
}
