#!/usr/bin/env node
// Runs the bundle that the build puts beside it. V8 passes over a cache that another version of Node has made.
const { existsSync, readFileSync } = process.getBuiltinModule('node:fs');
const { Script } = process.getBuiltinModule('node:vm');

const [bundle, cache] = [`${__dirname}/bundle.js`, `${__dirname}/bundle.cache`];
const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
const script = new Script(readFileSync(bundle, 'utf8'), { filename: bundle, cachedData });
(script.runInThisContext() as (load: NodeJS.Require, filename: string) => void)(require, bundle);
