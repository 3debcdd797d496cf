// The error for a helper that cannot start as the user has set it up.
import { LoadError } from '../../errors';

/** The `helper` option is wrong, or the working directory. That is the user's to mend, so no other backend is tried. */
export class WrongSetupError extends LoadError {}
