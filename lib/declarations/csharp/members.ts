// Reads a C# file, or a few members from one: imported methods, structs, enums, delegates and constants.
import type { CType, FunctionType, Parameter } from '../../types/ctype';
import { arrayOf, functionOf, pointerTo } from '../../types/model';
import type { Declarer, Routine } from '../front-end/declarer';
import { ordinal, readExpression, type Grammar, type Later, type Value } from '../front-end/expression';
import type { FrontEnd } from '../front-end/front-end';
import type { Words } from '../front-end/scanner';
import { errorAt, isRecoverable, type Token } from '../source';
import { keysFor, Marshaller, type StructField, type Use } from './marshalling';
import { lastName, literalIn, OPERATORS, readAttributes, readDotted, readTypeName, wordsOf } from './syntax';
import type { Attribute, Attributes, TypeName } from './syntax';

const MODIFIERS = `public private protected internal static extern unsafe readonly volatile new partial sealed abstract
  virtual override async const fixed required file`.split(/\s+/);

/** The struct or class whose members are being read. */
interface Owner {
  readonly scope: readonly string[];
  /** Missing where it has no layout. */
  readonly fields?: Later<StructField>[];
  readonly isWide: boolean;
}

class MemberReader {
  private readonly marshaller: Marshaller;

  constructor(
    private readonly words: Words,
    private readonly declarer: Declarer,
  ) {
    this.marshaller = new Marshaller(declarer);
  }

  private constantNamed(name: Token, scope: readonly string[]): Value {
    const [, owner, end] = /^(.*)\.(MaxValue|MinValue|Zero)$/.exec(name.text) ?? [];
    const type = owner === undefined ? undefined : this.marshaller.simple(owner);
    if (type?.kind === 'integer' && end !== 'Zero') {
      const span = 1n << BigInt(8 * type.size - Number(type.signed));
      return end === 'MaxValue' ? span - 1n : type.signed ? -span : 0n;
    }
    const builtIn =
      type && end === 'Zero'
        ? 0n
        : ({ true: true, false: false, null: 0n, default: 0n } as Record<string, Value>)[name.text];
    const value =
      typeof builtIn === 'bigint' || typeof builtIn === 'boolean'
        ? builtIn
        : this.declarer.find('constant', name, ...keysFor(name.text, scope));
    if (value === undefined) throw this.declarer.unknown('constant', name);
    return value;
  }

  private expression(scope: readonly string[]): Later<Value> {
    const { words, declarer, marshaller } = this;
    const typeOf = (name: Token): CType =>
      marshaller.simple(name.text) ??
      marshaller.typeOf({ name, suffixes: [], arguments: [] }, { scope, isWide: true, isField: true });
    const closed = <Result>(result: Result): Result => (words.expect(')'), result);
    const grammar: Grammar = {
      ...OPERATORS,
      operand: () =>
        words.nested(() => {
          if (words.word(1) === '(') words.accept('checked', 'unchecked');
          if (words.word(1) === '(' && words.at('sizeof', 'nameof')) {
            const [what, , name] = [words.next().text, words.next(), closed(readDotted(words))];
            return () => (what === 'nameof' ? lastName(name.text) : BigInt(declarer.sized(typeOf(name), name).size));
          }
          if (!words.accept('('))
            return words.token.kind === 'name'
              ? (
                  (name) => () =>
                    this.constantNamed(name, scope)
                )(readDotted(words))
              : literalIn(words);
          const start = words.index;
          const name = words.token.kind === 'name' ? readDotted(words) : undefined;
          const startsOperand =
            words.tokens[words.index + 1]?.kind !== 'punctuator' || ['(', '~'].includes(words.word(1));
          if (!name || !words.at(')') || !(startsOperand || marshaller.simple(name.text)))
            return ((words.index = start), closed(readExpression(words, grammar)));
          const operand = (words.next(), readExpression(words, grammar, Infinity));
          return () => declarer.convert(operand(), typeOf(name), name);
        }),
    };
    return readExpression(words, grammar);
  }

  private attributes(scope: readonly string[]): Attributes {
    const { words } = this;
    // Most arguments are no constants, so one is read only when it is wanted.
    return readAttributes(words, (index) => () => {
      const resume = words.index;
      words.index = index;
      try {
        return this.expression(scope)();
      } finally {
        words.index = resume;
      }
    });
  }

  /** Moves past the rest of a member, whatever it is. */
  private skipMember(): void {
    const { words } = this;
    let isValue = false;
    while (!words.atEnd && !words.at('}') && !words.accept(';')) {
      isValue ||= words.at('=', '=>');
      const isBody = words.at('{');
      words.skip();
      if (isBody && !isValue && !words.at('=')) return;
    }
  }

  members(owner: Owner): void {
    const { words, declarer } = this;
    while (!words.atEnd && !words.at('}')) {
      const start = words.index;
      try {
        this.member(owner);
      } catch (error) {
        if (!isRecoverable(error)) throw error;
        words.index = start;
        this.skipMember();
        if (words.index === start) words.next();
        const tokens = words.tokens.slice(start, words.index);
        const isImport = tokens.some(({ text }) => /^(DllImport|LibraryImport|delegate)/.test(text));
        const name = tokens.filter((_, index) => tokens[index + 1]?.text === '(').at(-1);
        if (isImport && name) declarer.addFailed('function', name, error);
        else if (tokens.some(({ text }) => ['const', 'enum', 'struct'].includes(text))) declarer.problems.push(error);
        // Anything else is code of the program's own, unless it is a field that a struct needs.
        else if (!tokens.some(({ text }) => text === '{' || text === '=>' || text === 'static'))
          owner.fields?.push(() => {
            throw error;
          });
      }
    }
  }

  private member(owner: Owner): void {
    const { words } = this;
    if (words.accept(';')) return;
    if (words.word(1) === 'using') words.accept('global');
    if (words.word(2) === '=' && words.accept('using')) return this.alias();
    if (words.at('using')) return this.skipMember();
    if (words.accept('namespace')) return (readDotted(words), words.at('{') ? this.body(owner) : words.expect(';'));
    const attributes = this.attributes(owner.scope);
    const modifiers = new Set<string>();
    while (words.at(...MODIFIERS) || (words.at('ref') && words.word(1) === 'struct')) modifiers.add(words.next().text);
    if (words.at('namespace') || words.atEnd) return;
    if (words.word(1) === 'struct' || words.word(1) === 'class') words.accept('record');
    if (words.at('class', 'struct', 'interface')) return this.type(owner, attributes);
    if (words.accept('enum')) return this.enumeration(owner);
    const isDelegate = words.word(1) !== '*' && words.accept('delegate');
    const written = readTypeName(words);
    const imported = attributes.get('DllImport') ?? attributes.get('LibraryImport');
    if (isDelegate || imported) return this.method(owner, attributes, written, imported);
    if (modifiers.has('const')) return this.constants(owner, written);
    const isProperty = words.word(1) === '{' && words.word(3) === ';';
    const isField =
      !modifiers.has('static') &&
      written.name.text !== 'event' &&
      ([';', ',', '=', '['].includes(words.word(1)) || isProperty);
    if (owner.fields && isField && !words.at('this')) this.fields(owner, attributes, written);
    this.skipMember();
  }

  private alias(): void {
    const { words, marshaller, declarer } = this;
    const name = words.name();
    const written = (words.expect('='), readTypeName(words));
    marshaller.aliases.set(name.text, written);
    const simple = written.suffixes.length === 0 && marshaller.simple(written.name.text);
    if (simple) declarer.add('type', name, () => simple);
    words.expect(';');
  }

  private body(owner: Owner): void {
    const { words, declarer } = this;
    const open = words.next();
    words.nested(() => this.members(owner));
    if (!words.accept('}')) declarer.problems.push(errorAt(open, "This '{' has no closing '}'"));
  }

  private type({ scope }: Owner, attributes: Attributes): void {
    const { words, declarer, marshaller } = this;
    const [keyword, name] = [words.next().text, words.name()];
    const [key, layout] = [[...scope, name.text].join('.'), attributes.get('StructLayout')];
    const isGeneric = words.at('<');
    const base = words.accept(':') ? readTypeName(words) : undefined;
    while (!words.at('{', ';') && !words.atEnd) words.skip();
    const isHandle = keyword === 'interface' || /Handle|^Safe/.test(base?.name.text ?? '');
    if (isHandle) declarer.add('type', name, () => declarer.c('void *'), key);
    if (keyword === 'interface' || !words.at('{')) return words.skip();
    const hasLayout = !isGeneric && !isHandle && (keyword === 'struct' || layout !== undefined);
    const owner: Owner = {
      scope: [...scope, name.text],
      fields: hasLayout ? [] : undefined,
      isWide: marshaller.isWide(layout?.get('CharSet')?.word),
    };
    if (hasLayout) {
      const record = declarer.record(name.text, name, (own) => {
        if (keyword === 'class' && base && !/^I[A-Z]/.test(lastName(base.name.text)))
          throw errorAt(base.name, 'A class that inherits its layout is not supported');
        marshaller.layOut(
          own,
          owner.fields!.map((field) => field()),
          attributes,
          name,
        );
      });
      if (keyword === 'class') marshaller.classes.add(record);
      declarer.add('type', name, () => record, key);
    }
    this.body(owner);
  }

  private fields({ scope, isWide, fields }: Owner, attributes: Attributes, written: TypeName): void {
    const { words, declarer, marshaller } = this;
    words.list(() => {
      const name = words.name();
      const count = words.accept('[') ? this.expression(scope) : undefined;
      if (count) words.expect(']');
      if (words.at('=')) while (!words.at(',', ';') && !words.atEnd) words.skip();
      fields!.push(() => {
        const use = { scope, isWide, isField: true, marshalAs: attributes.get('MarshalAs') };
        const element = declarer.sized(
          count && written.name.text === 'bool' ? declarer.c('bool') : marshaller.typeOf(written, use),
          name,
        );
        const offset = attributes.get('FieldOffset')?.get(0)?.value();
        // A fixed buffer of characters is always wide.
        const type = count
          ? arrayOf(written.name.text === 'char' ? declarer.c('char16_t') : element, Number(ordinal(count(), name)))
          : element;
        return {
          name,
          type: declarer.sized(type, name),
          offset: offset === undefined ? undefined : Number(ordinal(offset, name)),
        };
      });
    });
  }

  private constants({ scope }: Owner, written: TypeName): void {
    const { words, declarer, marshaller } = this;
    words.list(() => {
      const name = words.name();
      const value = (words.expect('='), this.expression(scope));
      const type = (): CType =>
        marshaller.simple(written.name.text) ?? marshaller.typeOf(written, { scope, isWide: true });
      declarer.add('constant', name, () => declarer.convert(value(), type(), name), [...scope, name.text].join('.'));
    });
    words.expect(';');
  }

  private enumeration({ scope }: Owner): void {
    const { words, declarer, marshaller } = this;
    const name = words.name();
    const base = words.accept(':') ? readTypeName(words) : undefined;
    const inner = [...scope, name.text];
    const type = (): CType =>
      ({
        ...(base ? marshaller.typeOf(base, { scope, isWide: true }) : declarer.c('int32_t')),
        name: name.text,
      }) as CType;
    let [from, step]: [Later<Value>, bigint] = [() => 0n, 0n];
    words.expect('{');
    while (!words.accept('}')) {
      const member = (this.attributes(inner), words.name());
      if (words.accept('=')) [from, step] = [this.expression(inner), 0n];
      const [start, distance] = [from, step++];
      const value = (): Value => declarer.convert(ordinal(start(), member) + distance, type(), member);
      declarer.add('constant', member, value, [...inner, member.text].join('.'), [
        member.text,
        `${name.text}.${member.text}`,
      ]);
      if (!words.at('}')) words.expect(',');
    }
    declarer.add('type', name, type, inner.join('.'));
  }

  private parameter(scope: readonly string[]): (isWide: boolean) => Parameter {
    const { words, declarer, marshaller } = this;
    const marshalAs = this.attributes(scope).get('MarshalAs');
    let isReference = false;
    for (; words.at('ref', 'out', 'in', 'params', 'this', 'scoped', 'readonly'); words.next())
      isReference ||= words.at('ref', 'out', 'in');
    const [written, name] = [readTypeName(words), words.name()];
    const fallback = words.accept('=') ? this.expression(scope) : undefined;
    if (fallback && words.at('(')) words.skip();
    return (isWide) => {
      const own = marshaller.typeOf(written, { scope, isWide, marshalAs });
      // C# has only IntPtr for a window's handle, so its name must tell.
      const isWindow =
        lastName(written.name.text) === 'IntPtr' &&
        written.suffixes.length === 0 &&
        /hw(nd|indow)|h\w*wnd$/i.test(name.text);
      const type = isReference
        ? pointerTo(declarer.target.model, own)
        : isWindow
          ? declarer.c('HWND')
          : declarer.sized(own, name);
      return { name: name.text, type, ...declarer.fallback(fallback, type, name) };
    };
  }

  /** An imported method, or else a delegate. */
  private method({ scope }: Owner, attributes: Attributes, result: TypeName, imported: Attribute | undefined): void {
    const { words, declarer, marshaller } = this;
    const name = words.name();
    words.expect('(');
    const listed = words.at(')')
      ? []
      : words.list(() => (words.accept('__arglist') ? undefined : this.parameter(scope)));
    words.expect(')');
    words.accept(';');
    const settings = imported ?? attributes.get('UnmanagedFunctionPointer');
    const isWide = marshaller.isWide((settings?.get('CharSet') ?? settings?.get('StringMarshalling'))?.word);
    const type = (): FunctionType => {
      const named = (settings?.get('CallingConvention') ?? (imported ? undefined : settings?.get(0)))?.word;
      const listedClass = attributes
        .get('UnmanagedCallConv')
        ?.get('CallConvs')
        ?.names.find((word) => /^CallConv(Cdecl|\w+call)$/.test(word));
      const use: Use = { scope, isWide, marshalAs: attributes.get('return:MarshalAs') };
      const returned = marshaller.typeOf(result, use);
      const parameters = listed.flatMap((parameter) => parameter?.(isWide) ?? []);
      const keyword =
        settings?.get('PreserveSig')?.word === 'false' ? 'safecall' : marshaller.convention(named ?? listedClass);
      return {
        ...functionOf(
          returned.kind === 'void' ? returned : declarer.sized(returned, name),
          parameters,
          listed.includes(undefined),
        ),
        keyword,
      };
    };
    if (!imported)
      return declarer.add(
        'type',
        name,
        () => pointerTo(declarer.target.model, type()),
        [...scope, name.text].join('.'),
      );
    declarer.add('function', name, (): Routine => {
      const symbol = String(imported.get('EntryPoint')?.value() ?? name.text);
      if (/^#\d+$/.test(symbol)) return { type: type(), ordinal: Number(symbol.slice(1)) };
      // On Windows, .NET tries the name with A after the plain one, but the one with W before it.
      const isExact =
        declarer.target.os !== 'win32' ||
        imported.get('ExactSpelling')?.word === 'true' ||
        attributes.has('LibraryImport');
      return { type: type(), symbol, tryFirst: isExact ? undefined : isWide ? [`${symbol}W`] : [symbol, `${symbol}A`] };
    });
  }
}

export const readCSharp: FrontEnd = (reading) => {
  const words = wordsOf(reading);
  const reader = new MemberReader(words, reading.declarer);
  do reader.members({ scope: [], isWide: false });
  while (words.accept('}'));
  return { text: reading.source.text, defines: reading.options.defines };
};
