'use strict';
const Sequencer = require('@jest/test-sequencer').default;

/** The folders of test that hold long files, those with the longest last. */
const LONG_FOLDERS = ['emulated', 'typings', 'docs', 'analysis', 'process', 'package', 'routes'];

const lengthOf = ({ path }) => LONG_FOLDERS.indexOf(path.split(/[\\/]/).at(-2));

/** Starts the longest files first, which jest cannot know on a fresh machine. */
module.exports = class extends Sequencer {
  sort(tests) {
    return super.sort(tests).sort((a, b) => lengthOf(b) - lengthOf(a));
  }
};
