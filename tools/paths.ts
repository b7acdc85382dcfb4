import { resolve } from 'node:path'

/** The root of the Doorward package. */
export const ROOT = resolve(import.meta.dirname, '..')
