// Reads the body of a C++ class: its virtual methods, and its fields where they can be laid out.
import type { Target } from '../../abi/toolchains';
import { isComplete, isRecord, spell, type CType, type FunctionType, type RecordType } from '../../types/ctype';
import { tableOf, type DeclaredMethod } from '../../types/virtual-table';
import { errorAt, isRecoverable, type Token } from '../source';
import type { Cursor } from './cursor';
import { readDeclarator } from './declarator';
import { readDeclaration } from './file-scope';
import { isReserved } from './keywords';
import { readSpecifiers } from './specifiers';
import { readMemberList, type PlacedMember } from './structs';

const ACCESS = ['public', 'protected', 'private'];
const bodiesIn = new WeakMap<readonly Token[], Set<number>>();

/** Whether the token at `index` shows that the braces around it are C++. In C, each of these words may name a field. */
function isCpp(tokens: readonly Token[], index: number, tag: string | undefined): boolean {
  const [before, { text, kind }, next] = [tokens[index - 1].text, tokens[index], tokens[index + 1]];
  if (text === ')') return next.text === '{' || next.text === 'const';
  if (text === 'operator') return !';,[:)'.includes(next.text);
  if (!';{}'.includes(before)) return kind === 'name' && next.text === '(' && tokens[index + 2].text === ')';
  if (ACCESS.includes(text)) return next.text === ':';
  return (
    ['virtual', 'static', 'friend', '~'].includes(text) ||
    (text === tag && next.text === '(' && tokens[index + 2].text !== '*')
  );
}

/** Whether the brace here opens a body that only C++ allows. */
export function opensClass({ tokens, index: here }: Cursor): boolean {
  let bodies = bodiesIn.get(tokens);
  if (bodies) return bodies.has(here);
  bodiesIn.set(tokens, (bodies = new Set()));
  const open: number[] = [];
  for (let index = 0; index < tokens.length - 2; index++) {
    const [{ text }, brace] = [tokens[index], open.at(-1)];
    if (text === '{') open.push(index);
    else if (text === '}') open.pop();
    else if (brace !== undefined && isCpp(tokens, index, tokens[brace - 1]?.text)) bodies.add(brace);
  }
  return bodies.has(here);
}

/** Moves past one member and any body that it has, and returns its tokens outside brackets. */
function skipMember(cursor: Cursor): Token[] {
  const outline: Token[] = [];
  while (!cursor.at('}') && !cursor.accept(';')) {
    if (cursor.atEnd) throw cursor.expected("'}'");
    outline.push(cursor.token);
    const isBody = cursor.at('{') && outline.some(({ text }) => text === '(');
    if (cursor.at('(') || cursor.at('{')) cursor.skipGroup();
    else cursor.next();
    if (isBody && !cursor.at(',') && !cursor.at('{')) break;
  }
  return outline;
}

/** The built-in names that windows.h makes from `long`, where that has 32 bits. The others are made from `int`. */
const WINDOWS_LONGS =
  /^(U?LONG(_PTR)?|DWORD(_PTR)?|HRESULT|NTSTATUS|SCODE|LSTATUS|DISPID|RPC_STATUS|COLORREF|LCID|ACCESS_MASK|REGSAM|LCTYPE|FOURCC|OLE_COLOR|S?SIZE_T|LPARAM|LRESULT|KAFFINITY|HANDLE_PTR)$/;

/** What tells a parameter's type from others, whichever typedef names it. */
function identityOf(type: CType, target: Target): string {
  if (type.kind === 'pointer') return `${identityOf(type.target, target)}${type.constTarget ? ' const' : ''} *`;
  if (type.kind !== 'integer') return spell(type);
  const { name, size } = type;
  // Where two of C's integer types have one size, this says which it is.
  const isLonger =
    size === 8
      ? target.model.longSize === 8 && name.endsWith('long long')
      : name.endsWith('long') || (target.os === 'win32' && WINDOWS_LONGS.test(name));
  return [type.signed, size, type.text, isLonger, name.startsWith('enum') && name].join(' ');
}

class ClassReader {
  readonly fields: PlacedMember[] = [];
  readonly methods: DeclaredMethod[] = [];
  base: RecordType | undefined;
  /** Why its fields, or its virtual methods, are not known. */
  noLayout: string | undefined;
  noTable: string | undefined;
  isPlain = true;

  constructor(
    private readonly cursor: Cursor,
    private readonly tag: string | undefined,
    private isHidden: boolean,
  ) {}

  readBases(): void {
    const { cursor } = this;
    const words: string[] = [];
    while (!cursor.at('{')) {
      if (cursor.atEnd || cursor.at(';')) throw cursor.expected("'{'");
      words.push(cursor.next().text);
    }
    const named = words.filter((word) => !ACCESS.includes(word)).join('');
    const name = named.replace(/^(\w*::)+/, '');
    const { names } = cursor;
    const known = [names.type(name), names.builtIns.find(name, names)].map((found) => found?.type);
    this.base = known.find(
      (type): type is RecordType =>
        type !== undefined && isRecord(type) && (isComplete(type) || type.cpp !== undefined),
    );
    this.isPlain = false;
    if (words.includes(',') || words.includes('virtual')) this.noTable = 'it has several bases, or a virtual one';
    else this.noTable = this.base ? this.base.cpp?.unknown : `its base ${named} is not declared`;
  }

  readMembers(): void {
    const { cursor } = this;
    while (!cursor.at('}')) {
      if (ACCESS.includes(cursor.token.text) && cursor.peek(1).text === ':') {
        this.isHidden = cursor.next().text !== 'public';
        cursor.next();
        continue;
      }
      const start = cursor.index;
      const outline = skipMember(cursor);
      const end = cursor.index;
      cursor.index = start;
      if (outline.length > 0) this.readMember(outline, end);
      cursor.index = end;
    }
  }

  private readMember(outline: readonly Token[], end: number): void {
    const { cursor } = this;
    const words = outline.map(({ text }) => text);
    const isVirtual = words.includes('virtual');
    const open = words.indexOf('(');
    const name = words.includes('operator')
      ? 'operator'
      : words.includes('~') && words.indexOf('~') < open
        ? '~'
        : (words.filter(
            (word, n) => words[n + 1] === '(' && !isReserved(word) && !/^(throw|noexcept)$/.test(word),
          )[0] ?? '');
    const written = cursor.tokens.slice(cursor.index, end).map(({ text }) => text);
    const isConst = open >= 0 && words.slice(words.indexOf(name) + 1).includes('const');
    if (name === '~' || name === this.tag || name === 'operator') this.isPlain = false;
    if (name === '~') return void this.methods.push({ name, isVirtual, signature: '' });
    if (name === this.tag || ['friend', 'using', 'template'].includes(words[0])) return;
    if (words[0] === 'static')
      return void (open >= 0 && this.methods.push({ name, isVirtual: false, signature: 'static' }));
    try {
      if (words[0] === 'typedef') return void readDeclaration(cursor);
      while (cursor.accept('virtual') || cursor.accept('mutable') || cursor.accept('explicit'));
      const specifiers = readSpecifiers(cursor, 'required');
      const afterSpecifiers = cursor.index;
      const declared = cursor.at(';') || cursor.at(':') ? undefined : readDeclarator(cursor, specifiers, 'required');
      if (declared?.type.kind === 'function') {
        // Outside Windows, the projects that imitate COM define this as nothing.
        const isDefault = cursor.names.target.os !== 'win32' && words.includes('STDMETHODCALLTYPE');
        const type: FunctionType = isDefault ? { ...declared.type, keyword: undefined } : declared.type;
        const signature = `${type.parameters.map((parameter) => identityOf(parameter.type, cursor.names.target))} ${isConst}`;
        return void this.methods.push({ name: declared.name!.text, isVirtual, signature, type });
      }
      cursor.index = afterSpecifiers;
      const members = readMemberList(cursor, specifiers, outline[0]);
      if (!cursor.at('}')) cursor.expect(cursor.at('=') ? '=' : ';');
      if (words.includes('=') && words.includes(',')) throw errorAt(outline[0], 'Several fields with initial values');
      this.isPlain &&= !words.includes('=') && !(this.isHidden && members.length > 0);
      this.fields.push(...members);
    } catch (error) {
      if (!isRecoverable(error)) throw error;
      // A macro that was not defined may stand for any number of virtual methods.
      const isMacro = words[1] === '(' || words.indexOf('virtual') > 0 || words.some((word) => ACCESS.includes(word));
      if (isMacro) this.noTable ??= error.message;
      else if (open < 0 || written[written.indexOf('(') + 1] === '*') this.noLayout ??= error.message;
      else
        this.methods.push({
          name,
          isVirtual,
          signature: `${written.slice(written.indexOf('('), written.lastIndexOf(')'))} ${isConst}`,
          error,
        });
    }
  }
}

/** Reads from the bases or the opening brace up to the closing one. Returns the fields, unless the class is opaque. */
export function readClass(
  cursor: Cursor,
  record: RecordType,
  keyword: Token,
  tag: Token | undefined,
  uuid: string | undefined,
): PlacedMember[] | undefined {
  const reader = new ClassReader(cursor, tag?.text, keyword.text === 'class');
  if (cursor.accept(':')) reader.readBases();
  cursor.expect('{');
  cursor.nested(() => reader.readMembers());
  const { base, fields, isPlain, noLayout, noTable } = reader;
  const { os, toolchain } = cursor.names.target;
  const microsoft = os === 'win32' && toolchain !== 'gcc' && toolchain !== 'mingw';
  const slots = noTable ? [] : tableOf(base?.cpp?.slots ?? [], reader.methods, microsoft);
  const hasPlainFields = fields.every(({ type }) => !isRecord(type) || type.cpp?.isPlain !== false);
  const interfaceIds = [...(uuid ? [uuid] : []), ...(base?.cpp?.interfaceIds ?? [])];
  record.cpp = { slots, microsoft, interfaceIds, isPlain: isPlain && hasPlainFields, unknown: noTable };
  // gcc puts fields into the padding at the end of a base that is not plain.
  const isBaseLaidOut = base === undefined || (isComplete(base) && (microsoft || base.cpp?.isPlain !== false));
  if (noTable || noLayout || slots.length > 0 || !isBaseLaidOut) return undefined;
  return base?.fields?.length ? [{ at: keyword, name: undefined, type: base }, ...fields] : fields;
}
