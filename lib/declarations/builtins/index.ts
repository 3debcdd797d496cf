// Gathers the types that a declaration may use without declaring them.
import { isPascalCompiler } from '../../abi/toolchains';
import type { BuiltInTypes } from '../name-table';
import { pascalRefusal } from './pascal-types';
import { standardStruct } from './standard-structs';
import { standardType, standardTypeNames } from './standard-types';
import { windowsType, windowsTypeNames } from './windows-types';

/** All but three of the Windows and Pascal names begin with a capital, perhaps after underscores. */
const MAY_BE_WINDOWS_NAME = /^(_*[A-Z]|(byte|boolean|hyper)$)/;

/** The types of the C library, of Windows and of Pascal. */
export const BUILT_IN_TYPES: BuiltInTypes = {
  find(name, names) {
    const standard = standardType(name, names);
    if (standard !== undefined) return standard;
    return MAY_BE_WINDOWS_NAME.test(name) ? windowsType(name, names) : undefined;
  },

  findStruct: standardStruct,

  names() {
    return [...standardTypeNames(), ...windowsTypeNames()];
  },

  refusal(name, target) {
    return isPascalCompiler(target) ? pascalRefusal(name) : undefined;
  },
};
