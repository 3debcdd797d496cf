// Reads the two kinds of C# method that matter to a library: those imported from it, and delegates.
import type { ConventionKeyword, CType, FunctionType, Parameter } from '../../types/ctype';
import { functionOf, pointerTo } from '../../types/model';
import type { Routine } from '../front-end/js-names';
import { parameterOf, type Later, type Value } from '../front-end/values';
import { lastName, type Words } from '../front-end/words';
import { errorAt, type Token } from '../source';
import type { Attribute, Attributes } from './attributes';
import type { ConstantReader } from './constants';
import { unmanagedTypeOf, type Use } from './marshalling';
import { readTypeName, type Scope, type TypeName } from './names';
import type { Program } from './program';

const BY_REFERENCE = ['ref', 'out', 'in'];
const OTHER_MODIFIERS = ['params', 'this', 'scoped', 'readonly'];

/** `hWnd`, `hwndParent`, `hWindow` or `hPlayWnd`. */
const WINDOW_NAME = /hw(nd|indow)|h\w*wnd$/i;

/** `CallConvCdecl` or `CallConvStdcall`, but not a modifier such as `CallConvSuppressGCTransition`. */
const CONVENTION_CLASS = /^CallConv(Cdecl|\w+call)$/;

/** What has been read of a member when its name comes. */
export interface MemberStart {
  readonly scope: Scope;
  readonly attributes: Attributes;
  /** The type of a field or a constant, or the result of a method. */
  readonly type: TypeName;
}

interface WrittenParameter {
  readonly name: Token;
  readonly type: TypeName;
  readonly isReference: boolean;
  readonly attributes: Attributes;
  readonly defaultValue: Later<Value> | undefined;
}

interface Method extends MemberStart {
  readonly name: Token;
  readonly parameters: readonly WrittenParameter[];
  readonly isVariadic: boolean;
  /** The DllImport or LibraryImport of an imported method, or the UnmanagedFunctionPointer of a delegate. */
  readonly settings: Attribute | undefined;
}

/** C# has only IntPtr for a window's handle, so the parameter's name must tell. */
function isWindowHandle({ name, type }: WrittenParameter): boolean {
  return lastName(type.name.text) === 'IntPtr' && type.suffixes.length === 0 && WINDOW_NAME.test(name.text);
}

export class MethodReader {
  constructor(
    private readonly words: Words,
    private readonly program: Program,
    private readonly constants: ConstantReader,
  ) {}

  /** `settings` is the method's DllImport or LibraryImport. */
  readImport(start: MemberStart, settings: Attribute): void {
    const method = this.readMethod(start, settings);
    this.program.declarer.add('function', method.name, start.scope, () => this.routineOf(method, settings), {
      yields: start.scope.isLocal,
    });
  }

  readDelegate(start: MemberStart): void {
    const { declarer, lateBindings } = this.program;
    const settings = start.attributes.get('UnmanagedFunctionPointer');
    const method = this.readMethod(start, settings);
    const convention = settings?.get('CallingConvention') ?? settings?.get(0);
    let type: CType | undefined;
    const compute = (): CType => {
      type ??= pointerTo(declarer.target.model, this.typeOf(method, convention?.member('CallingConvention')));
      return type;
    };
    declarer.add('type', method.name, start.scope, compute);

    const holder = { name: method.name, region: start.scope, type: compute };
    lateBindings.addType({ ...holder, isFunction: () => true, isForLibrary: () => settings !== undefined });
  }

  private readMethod(start: MemberStart, settings: Attribute | undefined): Method {
    const { words } = this;
    const name = words.name();
    if (!words.at('(')) throw words.expected("'('");

    const parameters: WrittenParameter[] = [];
    let isVariadic = false;
    words.optionalList(() => {
      if (words.accept('__arglist')) isVariadic = true;
      else parameters.push(this.readParameter(start.scope));
    });
    words.accept(';');
    return { ...start, name, parameters, isVariadic, settings };
  }

  private readParameter(scope: Scope): WrittenParameter {
    const { words, constants } = this;
    const attributes = constants.readAttributes(scope);

    let isReference = false;
    while (words.at(...BY_REFERENCE, ...OTHER_MODIFIERS)) {
      if (words.at(...BY_REFERENCE)) isReference = true;
      words.next();
    }

    const type = readTypeName(words);
    const name = words.name();
    const defaultValue = words.accept('=') ? words.readItem(() => constants.read(scope), ',', ')', ';') : undefined;
    return { name, type, isReference, attributes, defaultValue };
  }

  private machineParameter(parameter: WrittenParameter, around: Use): Parameter {
    const { declarer, marshaller } = this.program;
    const { name, attributes, defaultValue } = parameter;
    if (attributes.has('MarshalUsing')) throw errorAt(name, 'The attribute MarshalUsing is not supported');

    const use = { ...around, marshalAs: attributes.get('MarshalAs') };
    const isWritten = attributes.has('Out') && !parameter.isReference;
    const type = marshaller.typeOf(parameter.type, { ...use, isWritten, isArgument: !parameter.isReference });

    // VBByRefStr says `ref`, but passes the characters themselves.
    if (parameter.isReference && unmanagedTypeOf(use) !== 'VBByRefStr') {
      return parameterOf(name, pointerTo(declarer.target.model, type), defaultValue);
    }
    if (isWindowHandle(parameter)) return parameterOf(name, declarer.cType('HWND'), defaultValue);
    return parameterOf(name, declarer.sized(type, name), defaultValue);
  }

  /** `named` is the member of CallingConvention that the method's settings give, if they give one. */
  private keywordOf({ attributes, settings }: Method, named: string | undefined): ConventionKeyword {
    // The function then returns an HRESULT, and any result through a last parameter, just as under Delphi's safecall.
    if (settings?.get('PreserveSig')?.value().value === false) return 'safecall';

    const listed = attributes.get('UnmanagedCallConv')?.get('CallConvs')?.names;
    return this.program.marshaller.convention(named ?? listed?.find((name) => CONVENTION_CLASS.test(name)));
  }

  private typeOf(method: Method, convention: string | undefined): FunctionType {
    const { scope, attributes } = method;
    const strings = method.settings?.get('StringMarshalling')?.member('StringMarshalling');
    if (strings === 'Custom') throw errorAt(method.name, 'StringMarshalling.Custom is not supported');
    const around = { scope, isWide: this.program.marshaller.isWide(method.settings), isUtf8: strings === 'Utf8' };
    const unsupported = ['LCIDConversion', 'return:MarshalUsing'].find((name) => attributes.has(name));
    if (unsupported) throw errorAt(method.name, `The attribute ${unsupported} is not supported`);

    const result = this.program.marshaller.typeOf(method.type, {
      ...around,
      marshalAs: attributes.get('return:MarshalAs'),
    });
    const parameters = method.parameters.map((parameter) => this.machineParameter(parameter, around));
    const sizedResult = result.kind === 'void' ? result : this.program.declarer.sized(result, method.name);
    return { ...functionOf(sizedResult, parameters, method.isVariadic), keyword: this.keywordOf(method, convention) };
  }

  private routineOf(method: Method, settings: Attribute): Routine {
    const symbol = String(settings.get('EntryPoint')?.value().value ?? method.name.text);
    const type = this.typeOf(method, settings.get('CallingConvention')?.member('CallingConvention'));
    if (/^#\d+$/.test(symbol)) return { type, ordinal: Number(symbol.slice(1)) };

    const isExact = settings.get('ExactSpelling')?.value().value === true || method.attributes.has('LibraryImport');
    if (isExact || this.program.declarer.target.os !== 'win32') return { type, symbol, tryFirst: undefined };

    // On Windows, .NET tries the name with W before the plain name, but the name with A after it.
    return {
      type,
      symbol,
      tryFirst: this.program.marshaller.isWide(settings) ? [`${symbol}W`] : [symbol, `${symbol}A`],
    };
  }
}
