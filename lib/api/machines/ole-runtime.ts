// The functions of Windows that allocate and free OLE's values. Each is looked up at its first use.
import type { Pointer } from '../../marshal/memory/pointer';
import type { OleRuntime } from '../../marshal/ole/runtime';

type Call = (...values: unknown[]) => unknown;

/** A SAFEARRAYBOUND is a count and a lowest index. */
const WORDS_PER_BOUND = 2;

/** What this file needs of a Library. */
interface Exporter {
  func(prototype: string): unknown;
  object(pointer: Pointer, className: string): object;
}

/** A function that calls `make` the first time, and from then on returns the same result. */
function lazy<Result>(make: () => Result): () => Result {
  let result: Result | undefined;
  return () => {
    result ??= make();
    return result;
  };
}

function lazyFunction(library: () => Exporter, prototype: string): Call {
  const find = lazy(() => library().func(prototype) as Call);
  return (...values) => find()(...values);
}

function checkAllocated(pointer: unknown): Pointer {
  if (pointer !== null) return pointer as Pointer;
  throw new RangeError('OLE could not allocate a string or an array: it is too large, or of no valid type.');
}

export function oleRuntime(load: (name: string) => Exporter): OleRuntime {
  const oleaut32 = lazy(() => load('oleaut32.dll'));
  const ole32 = lazy(() => load('ole32.dll'));

  const allocateString = lazyFunction(oleaut32, 'void *__stdcall SysAllocStringLen(const void *, UINT)');
  const createArray = lazyFunction(oleaut32, 'void *__stdcall SafeArrayCreate(VARTYPE, UINT, const LONG *)');
  const getVartype = lazyFunction(oleaut32, 'HRESULT __stdcall SafeArrayGetVartype(void *, VARTYPE *)');
  const asUnknown = (object: Pointer): Record<string, Call> =>
    oleaut32().object(object, 'IUnknown') as Record<string, Call>;

  return {
    allocateString: (text) => checkAllocated(allocateString(Buffer.from(text, 'utf16le'), text.length)),
    createArray: (type, bounds) => checkAllocated(createArray(type, bounds.length / WORDS_PER_BOUND, bounds)),
    elementType(array) {
      const out = [0];
      getVartype(array, out);
      return out[0];
    },
    freeString: lazyFunction(oleaut32, 'void __stdcall SysFreeString(void *)'),
    destroyArray: lazyFunction(oleaut32, 'HRESULT __stdcall SafeArrayDestroy(void *)'),
    freeMemory: lazyFunction(ole32, 'void __stdcall CoTaskMemFree(void *)'),
    addRef: (object) => asUnknown(object).AddRef(),
    release: (object) => asUnknown(object).Release(),
  };
}
