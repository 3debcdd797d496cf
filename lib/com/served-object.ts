// An object that JS implements for a server: it answers for given interfaces only, and counts the server's references.
import type { ForeignObject, Implementation, Pointer, Value } from '../index';
import { GUID_SIZE, HRESULT, IID, S_OK, signed } from './constants';
import { guidText, type Session } from './session';

export type Methods = Record<string, (...values: Value[]) => unknown>;

/** The methods of IDispatch besides Invoke, for an object that has no names and no type information. */
export function namelessDispatch({ lib }: Session): Methods {
  return {
    GetTypeInfoCount: (count) => lib.write(count, 'UINT', 0),
    GetIDsOfNames: () => signed(HRESULT.DISP_E_UNKNOWNNAME),
  };
}

/**
 * `interfaceIds` are those besides IUnknown, in braces. Each must have the start of the class's vtable as its own.
 * `onCount` hears of each change in the count of the server's references.
 */
export function serveObject(
  { lib }: Session,
  className: string,
  interfaceIds: readonly string[],
  methods: Methods,
  onCount: (references: number) => void,
): ForeignObject & Implementation {
  const supported = [`{${IID.IUnknown}}`, ...interfaceIds];
  let references = 0;

  function count(change: number): number {
    references += change;
    onCount(references);
    return references;
  }

  const object = lib.implement(className, {
    ...methods,
    AddRef: () => count(1),
    Release: () => count(-1),
    QueryInterface(interfaceId: Value, out: Value): number {
      const isSupported = supported.includes(guidText((interfaceId as Pointer).readBytes(GUID_SIZE)));
      lib.write(out, 'void *', isSupported ? object : null);
      if (!isSupported) return signed(HRESULT.E_NOINTERFACE);
      count(1);
      return S_OK;
    },
  });
  return object;
}
