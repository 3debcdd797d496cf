// Reads the names that gcc and clang give C++ functions and variables, such as _ZN6Reader4OpenEi.
import { bounded, codes, named, NameCursor, UNREADABLE } from './cpp-name';
import type { CppFunctionType, CppName, CppType } from './cpp-name';

const BASIC = codes(`v:void w:wchar_t b:bool c:char a:signed·char h:unsigned·char s:short t:unsigned·short i:int
  j:unsigned·int l:long m:unsigned·long x:long·long y:unsigned·long·long n:__int128 o:unsigned·__int128 f:float d:double
  e:long·double g:__float128 z:... Ds:char16_t Di:char32_t Du:char8_t Dn:decltype(nullptr)`);
const OPERATORS =
  codes(`nw:·new na:·new[] dl:·delete da:·delete[] ps:+ ng:- ad:& de:* co:~ pl:+ mi:- ml:* dv:/ rm:% an:&
  or:| eo:^ aS:= pL:+= mI:-= mL:*= dV:/= rM:%= aN:&= oR:|= eO:^= ls:<< rs:>> lS:<<= rS:>>= eq:== ne:!= lt:< gt:> le:<=
  ge:>= ss:<=> nt:! aa:&& oo:|| pp:++ mm:-- cm:, pm:->* pt:-> cl:() ix:[]`);
const TRAITS = 'char,·std::char_traits<char>';
const STANDARD = codes(`Sa:std::allocator Sb:std::basic_string Ss:std::basic_string<${TRAITS},·std::allocator<char>·>
  Si:std::basic_istream<${TRAITS}·> So:std::basic_ostream<${TRAITS}·> Sd:std::basic_iostream<${TRAITS}·>`);
const TABLES = codes('TV:vtable TT:VTT TI:typeinfo TS:typeinfo·name');
const SIGNS = codes('P:* R:& O:&&');
const LITERAL_SUFFIXES = codes('i: j:u l:l m:ul x:ll y:ull');

function print(type: CppType, inner = ''): string {
  switch (type.kind) {
    case 'named':
      return bounded(type.name + inner);
    case 'qualified':
      if (type.type.kind === 'array')
        return print({ ...type.type, element: { ...type, type: type.type.element } }, inner);
      return print(type.type, ` ${type.qualifiers}${inner}`);
    case 'array':
      return print(type.element, `${inner.endsWith(']') ? inner : `${inner} `}[${type.length}]`);
    case 'pointer': {
      const { kind } = type.target.kind === 'qualified' ? type.target.type : type.target;
      return print(
        type.target,
        kind === 'function' || kind === 'array' ? ` (${type.sign}${inner})` : type.sign + inner,
      );
    }
    case 'function': {
      const list = [...type.parameters.map((parameter) => print(parameter)), ...(type.variadic ? ['...'] : [])];
      const text = bounded(`${inner || ' '}(${list.join(', ')})${type.suffix ?? ''}`);
      if (type.result === undefined) return text;
      // A result that points to a function wraps the rest in its parentheses.
      return print(type.result, print(type.result).endsWith(')') ? text.trimStart() : text);
    }
  }
}

interface Name {
  readonly text: string;
  /** The qualifiers of a method. */
  readonly suffix: string;
  readonly isTemplate: boolean;
  /** A constructor, a destructor or a conversion. */
  readonly hasNoResult: boolean;
}

class Reader extends NameCursor {
  /** What S_, S0_ and so on stand for, and T_, T0_ and so on. */
  private readonly earlier: CppType[] = [];
  private templateArguments: CppType[] = [];
  private lastArguments: CppType[] = [];

  private remember(type: CppType): CppType {
    this.earlier.push(type);
    return type;
  }

  private numbered(letter: 'S' | 'T'): CppType | undefined {
    const code = this.match(letter === 'S' ? /S[\dA-Z]*_/y : /T\d*_/y);
    const index = code && code.length > 2 ? parseInt(code.slice(1), letter === 'S' ? 36 : 10) + 1 : 0;
    return code === undefined
      ? undefined
      : this.insist((letter === 'S' ? this.earlier : this.templateArguments)[index]);
  }

  private substitution(): CppType | undefined {
    const standard = this.pick(STANDARD);
    return standard === undefined ? this.numbered('S') : named(standard);
  }

  private identifier(): string {
    const length = Number(this.insist(this.match(/\d+/y)));
    const name = this.text.slice(this.at, (this.at += length));
    return name.startsWith('_GLOBAL__N') ? '(anonymous namespace)' : this.insist(name.length === length && name);
  }

  private unqualified(scope: string): string {
    const structor = this.match(/[CD][0-5]/y);
    let name: string;
    if (structor) {
      let owner = scope.replace(/\[abi:\w+\]/g, '');
      while (/<[^<>]*>/.test(owner)) owner = owner.replace(/<[^<>]*>/g, '');
      name = (structor[0] === 'D' ? '~' : '') + owner.split('::').at(-1);
    } else if (this.accept('cv')) name = `operator ${print(this.type())}`;
    else name = /\d/.test(this.next) ? this.identifier() : `operator${this.insist(this.pick(OPERATORS))}`;
    while (this.accept('B')) name += `[abi:${this.identifier()}]`;
    return name;
  }

  private literal(): CppType {
    const suffix = this.pick(LITERAL_SUFFIXES);
    const type = suffix === undefined ? print(this.type()) : '';
    const digits = this.insist(this.match(/n?\d+E/y))
      .slice(0, -1)
      .replace('n', '-');
    return named(type === 'bool' ? String(digits !== '0') : type ? `(${type})${digits}` : digits + suffix);
  }

  private withArguments(name: string): string {
    const list: CppType[] = [];
    while (!this.accept('E')) list.push(this.accept('L') ? this.literal() : this.type());
    this.lastArguments = list;
    const text = list.map((type) => print(type)).join(', ');
    return bounded(`${name}${name.endsWith('<') ? ' ' : ''}<${text}${text.endsWith('>') ? ' ' : ''}>`);
  }

  private qualifiers(): string {
    const letters = this.match(/V?K?/y) ?? '';
    return [letters.includes('K') && 'const', letters.includes('V') && 'volatile'].filter(Boolean).join(' ');
  }

  private name(): Name {
    const isNested = this.accept('N');
    const marks = isNested ? [this.qualifiers(), this.pick({ R: '&', O: '&&' })].filter(Boolean) : [];
    let [text, isTemplate, hasNoResult, isNew] = [this.accept('St') ? 'std' : '', false, false, false];
    do {
      if (isNew) this.remember(named(text));
      const known = text === '' ? (this.substitution() ?? this.numbered('T')) : undefined;
      isNew = known === undefined;
      isTemplate = known === undefined && text !== '' && text !== 'std' && this.accept('I');
      if (known) text = print(known);
      else if (isTemplate) text = this.withArguments(text);
      else {
        hasNoResult = /^([CD]\d|cv)/.test(this.text.substr(this.at, 2));
        text = bounded((text && `${text}::`) + this.unqualified(text));
      }
    } while (isNested ? !this.accept('E') : this.next === 'I' && !isTemplate);
    return { text, suffix: marks.map((mark) => ` ${mark}`).join(''), isTemplate, hasNoResult };
  }

  private signature(hasResult: boolean, suffix = ''): CppFunctionType {
    const result = hasResult ? this.type() : undefined;
    const all: CppType[] = [];
    while (!/^[E@]?$/.test(this.next)) all.push(this.type());
    const is = (type: CppType | undefined, name: string): boolean => type?.kind === 'named' && type.name === name;
    const parameters = all.filter((type) => !is(type, 'void') && !is(type, '...'));
    return { kind: 'function', result, parameters, variadic: is(all.at(-1), '...'), suffix };
  }

  private compound(): CppType {
    const qualifiers = this.qualifiers();
    if (qualifiers) return { kind: 'qualified', qualifiers, type: this.type() };
    const sign = this.pick(SIGNS);
    if (sign) {
      const target = this.type();
      // A reference to a reference is one reference.
      if (sign === '*' || target.kind !== 'pointer' || target.sign === '*') return { kind: 'pointer', sign, target };
      return { ...target, sign: sign === '&' ? sign : target.sign };
    }
    const length = this.match(/A\d*_/y)?.slice(1, -1);
    if (length !== undefined) return { kind: 'array', length, element: this.type() };
    if (!this.accept('F')) return this.numbered('T') ?? named(this.name().text);
    const type = this.signature(true);
    return this.insist(this.accept('E')) && type;
  }

  private type(): CppType {
    return this.nested(() => {
      const basic = this.pick(BASIC);
      if (basic) return named(basic);
      const type = this.substitution() ?? this.remember(this.compound());
      const takesArguments = type.kind === 'named' && !type.name.endsWith('>') && this.accept('I');
      return takesArguments ? this.remember(named(this.withArguments(type.name))) : type;
    });
  }

  symbol(): CppName {
    const table = this.pick(TABLES);
    if (table) {
      const text = `${table} for ${print(this.type())}`;
      return { name: text, text };
    }
    const { text: name, suffix, isTemplate, hasNoResult } = this.name();
    if (this.next === '') return { name, text: name };
    if (isTemplate) this.templateArguments = this.lastArguments;
    const type = this.signature(isTemplate && !hasNoResult, suffix);
    const isMethod = suffix !== '' || hasNoResult ? true : name.includes('::') ? undefined : false;
    return { name, text: print(type, type.result ? ` ${name}` : name), type, isMethod };
  }
}

/** Throws UNREADABLE. MinGW adds `@8` to the name of a stdcall function, and a second `@` in front for fastcall. */
export function readItaniumName(symbol: string): CppName {
  const reader = new Reader(symbol);
  const isFastcall = reader.accept('@');
  reader.insist(reader.match(/_?_Z/y));
  const name = reader.symbol();
  const keyword = reader.match(/@\d+/y) && (isFastcall ? 'fastcall' : 'stdcall');
  if (reader.at !== symbol.length) throw UNREADABLE;
  return keyword ? { ...name, keyword } : name;
}
