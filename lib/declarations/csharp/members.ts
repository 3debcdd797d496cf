// Reads the members of one C# file, or a few that were pasted: imported methods, types, constants and fields.
import type { DeclarationError } from '../../errors';
import { blaming } from '../front-end/js-names';
import { inside } from '../front-end/regions';
import { failing } from '../front-end/values';
import { lastName, type Words } from '../front-end/words';
import { errorAt, isRecoverable, unlessFailing, type Token } from '../source';
import type { Attributes } from './attributes';
import { ConstantReader } from './constants';
import { readEnum } from './enums';
import { FieldReader, type Owner } from './fields';
import { MethodReader } from './methods';
import { readQualifiedName, readTypeName, type Scope } from './names';
import type { Program } from './program';
import { skipMember } from './skipping';

const MODIFIERS = `public private protected internal static extern unsafe readonly volatile new partial sealed abstract
  virtual override async const fixed required file`.split(/\s+/);

const IMPORT_ATTRIBUTE = /^(DllImport|LibraryImport)(Attribute)?$/;

/** A class with such a base, as SafeHandle or CriticalHandle, is passed as the handle that it holds. */
const HANDLE_CLASS = /Handle|^Safe/;

export class MemberReader {
  private readonly constants: ConstantReader;
  private readonly methods: MethodReader;
  private readonly fields: FieldReader;

  constructor(
    private readonly words: Words,
    private readonly program: Program,
  ) {
    const { declarer, marshaller } = program;
    this.constants = new ConstantReader(words, declarer, marshaller);
    this.methods = new MethodReader(words, program, this.constants);
    this.fields = new FieldReader(words, program, this.constants);
  }

  /** Reads up to a closing brace, or the end. */
  readMembers(outer: Owner): void {
    const { words } = this;
    let owner = outer;
    while (!words.atEnd && !words.at('}')) {
      const start = words.index;
      try {
        if (words.accept('namespace')) owner = this.readNamespace(owner);
        else if (!words.accept(';') && !this.acceptUsing(owner.scope)) this.readMember(owner);
      } catch (error) {
        if (!isRecoverable(error)) throw error;
        words.index = start;
        skipMember(words);
        if (words.index === start) words.next();
        this.reportIfWanted(words.since(start), owner, error);
      }
    }
  }

  /** A member that could not be read is most often the program's own code. Its tokens show whether it would be missed. */
  private reportIfWanted(tokens: readonly Token[], owner: Owner, error: DeclarationError): void {
    const { declarer } = this.program;
    const bodyAt = tokens.findIndex(({ text }) => ['{', '=>'].includes(text));
    const heading = bodyAt < 0 ? tokens : tokens.slice(0, bodyAt);
    const indexOf = (...wanted: string[]): number => heading.findIndex(({ text }) => wanted.includes(text));
    const nameBefore = (follower: string, from: number): Token | undefined =>
      heading.find(({ kind }, index) => index > from && kind === 'name' && heading[index + 1]?.text === follower);

    const isImport = indexOf('extern') >= 0 || heading.some(({ text }) => IMPORT_ATTRIBUTE.test(text));
    const functionName = nameBefore('(', indexOf('extern', 'partial', 'delegate'));
    const constantName = indexOf('const') < 0 ? undefined : nameBefore('=', indexOf('const'));
    const typeAt = indexOf('enum', 'struct', 'class');

    if (functionName && (isImport || indexOf('delegate') >= 0)) {
      declarer.add(isImport ? 'function' : 'type', functionName, owner.scope, failing(error));
    } else if (constantName) {
      declarer.add('constant', constantName, owner.scope, failing(error), { yields: true });
    } else if (isImport || (typeAt >= 0 && indexOf('where') < 0)) {
      declarer.problems.push(blaming(isImport ? '' : (heading[typeAt + 1]?.text ?? ''), error));
    } else if (bodyAt < 0 && indexOf('static') < 0) {
      // This may be a field, without which the owner's layout would be wrong.
      owner.fields?.push(failing(error));
    }
  }

  /** Returns the owner of what follows, which changes with `namespace Name;`. */
  private readNamespace(owner: Owner): Owner {
    const { words } = this;
    const inner = { ...owner, scope: inside(owner.scope, ...readQualifiedName(words).text.split('.')) };
    if (words.accept(';')) return inner;
    this.readBody(inner);
    return owner;
  }

  private acceptUsing(scope: Scope): boolean {
    const { words } = this;
    if (words.word(1) === 'using') words.accept('global');
    if (!words.accept('using')) return false;

    if (words.word(1) === '=') {
      this.readAlias(scope);
    } else {
      words.accept('static');
      if (words.token.kind === 'name') scope.file.imports.push(readQualifiedName(words).text);
    }
    skipMember(words);
    return true;
  }

  /** Reads the rest of `using A = B`. */
  private readAlias(scope: Scope): void {
    const { words } = this;
    const { marshaller, declarer } = this.program;
    const name = words.name();
    words.expect('=');
    const written = readTypeName(words);
    scope.file.aliases.set(name.text, written);
    scope.file.sharedAliases.set(name.text, written);

    const simple = written.suffixes.length === 0 ? marshaller.simpleType(written.name.text) : undefined;
    if (simple) declarer.add('type', name, scope, () => simple, { keys: [] });
  }

  private readMember(owner: Owner): void {
    const { words } = this;
    const { scope } = owner;
    const attributes = this.constants.readAttributes(scope);
    this.program.marshaller.noteSettings(attributes);
    const modifiers = this.readModifiers();
    // Attributes of the whole assembly belong to no member.
    if (words.at('namespace', 'using') || words.atEnd) return;

    if (words.word(1) === 'struct' || words.word(1) === 'class') words.accept('record');
    const isRecordClass = words.at('record') && words.following.kind === 'name';
    if (isRecordClass || words.at('class', 'struct', 'interface')) {
      return this.readType(scope, attributes, modifiers.has('partial'));
    }
    if (words.accept('enum')) return readEnum(words, scope, this.program.declarer, this.constants);

    const isDelegate = words.word(1) !== '*' && words.accept('delegate');
    const start = { scope, attributes, type: readTypeName(words) };
    const imported = attributes.get('DllImport') ?? attributes.get('LibraryImport');
    if (imported) return this.methods.readImport(start, imported);
    if (modifiers.has('extern') && start.type.name.text !== 'alias') {
      throw errorAt(words.token, 'This has no DllImport');
    }
    if (isDelegate) return this.methods.readDelegate(start);

    const codeStart = words.index;
    const isField = start.type.name.text !== 'event' && this.fields.atName();
    if (isField) this.fields.read(start, modifiers, owner);
    if (!isField || words.word(-1) !== '}') skipMember(words, codeStart);
    if (!isField) this.assertOnlyCode(codeStart);
    if (!modifiers.has('const')) {
      this.readCode(codeStart, isField ? scope : { ...inside(scope, `#${codeStart}`), isLocal: true });
    }
  }

  private readModifiers(): Set<string> {
    const { words } = this;
    const modifiers = new Set<string>();
    while (words.at(...MODIFIERS) || (words.at('ref') && ['struct', 'partial'].includes(words.word(1)))) {
      modifiers.add(words.next().text);
    }
    return modifiers;
  }

  /** Where a bracket or a semicolon is missing, a declaration may have been passed as part of a method's heading. */
  private assertOnlyCode(start: number): void {
    const first = this.words.since(start).find(({ text, spent }) => !spent && ['{', 'extern', 'const'].includes(text));
    if (first && first.text !== '{') throw errorAt(first, 'A bracket or a semicolon seems to be missing before this');
  }

  /** The code that has just been passed may look functions up, and may have imports of its own as local functions. */
  private readCode(start: number, scope: Scope): void {
    const { words, constants } = this;
    const end = words.index;
    this.program.lateBindings.addCode({ words, region: scope, start, end, evaluate: () => constants.read(scope)() });

    for (let index = start; index < end; index++) {
      const startsWithAttribute = words.wordAt(index) === '[' && [';', '{', '}'].includes(words.wordAt(index - 1));
      if (startsWithAttribute) words.from(index, () => this.readLocalImport(scope));
    }
  }

  private readLocalImport(scope: Scope): void {
    const { words, program } = this;
    const attributes = unlessFailing(() => this.constants.readAttributes(scope));
    const settings = attributes?.get('DllImport') ?? attributes?.get('LibraryImport');
    if (attributes === undefined || settings === undefined) return;

    this.readModifiers();
    program.declarer.attempt(() => this.methods.readImport({ scope, attributes, type: readTypeName(words) }, settings));
  }

  private readBody(owner: Owner): void {
    const { words } = this;
    const open = words.token;
    words.expect('{');
    words.nested(() => this.readMembers(owner));
    if (!words.accept('}')) this.program.declarer.problems.push(errorAt(open, "This '{' has no closing '}'"));
  }

  /** Reads a class, a struct or an interface. */
  private readType(scope: Scope, attributes: Attributes, isPartial: boolean): void {
    const { words } = this;
    const { declarer, structs } = this.program;
    const keyword = words.next().text;
    const name = words.name();
    const isGeneric = words.at('<');
    const hasParameters = words.at('(');
    words.skipUntil(':', '{', ';', 'where');
    const base = words.accept(':') ? readTypeName(words) : undefined;
    words.skipUntil('{', ';');
    declarer.inheritance.add(name.text, scope, base?.name.text);

    const isHandle =
      keyword === 'interface' || (keyword !== 'struct' && HANDLE_CLASS.test(lastName(base?.name.text ?? '')));
    if (isHandle) declarer.add('type', name, scope, () => declarer.cType('void *'));

    const hasLayout = !isGeneric && !isHandle && (keyword === 'struct' || attributes.has('StructLayout'));
    const heading = { name, scope, base, attributes, isClass: keyword !== 'struct' };
    const layout =
      hasLayout || (isPartial && structs.has(name.text, scope)) ? structs.declare(heading, isPartial) : undefined;
    if (hasParameters) layout?.fields.push(failing(errorAt(name, 'The parameters of a type give it no fixed layout')));

    if (!words.accept(';')) this.readBody({ scope: inside(scope, name.text), ...layout });
  }
}
