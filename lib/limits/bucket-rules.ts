import { emit } from '../audit/emit.ts'
import type { EventBody, Subject } from '../audit/events.ts'
import type { Command } from '../cells/command.ts'
import { secondsUntil } from '../runtime/clock.ts'
import { defineFormat } from '../runtime/format.ts'
import { availableAt, type Bucket, type Rate, spend } from './bucket.ts'

const buckets = defineFormat<Bucket>('bucket')

export interface BucketRef {
  key: string
  rate: Rate
}

export type Admission = { kind: 'admitted' } | { kind: 'refused'; retryAfterSeconds: number }

interface Admit extends BucketRef {
  /** With 0 the bucket is only looked at. */
  tokens: 0 | 1
  subject: Subject
  onRefusal: EventBody
}

export const admit: Command<Admit, Admission> = {
  name: 'bucket.admit',
  run(cell, { key, rate, tokens, subject, onRefusal }) {
    const bucket = cell.find(buckets, key)
    const retryAt = availableAt(bucket, rate)

    if (bucket && retryAt > cell.now) {
      if (!bucket.reported) {
        cell.put(buckets, key, { ...bucket, reported: true }, bucket.fullAt)
        emit(cell, subject, onRefusal)
      }
      return { kind: 'refused', retryAfterSeconds: secondsUntil(retryAt, cell.now) }
    }

    if (tokens > 0) {
      const next = spend(bucket, rate, cell.now)
      cell.put(buckets, key, next, next.fullAt)
    }
    return { kind: 'admitted' }
  },
}

/** Takes a token whether or not one is left, or gives one back. */
export const adjust: Command<BucketRef & { tokens: 1 | -1 }, void> = {
  name: 'bucket.adjust',
  run(cell, { key, rate, tokens }) {
    const next = spend(cell.find(buckets, key), rate, cell.now, tokens)
    cell.put(buckets, key, next, next.fullAt)
  },
}
