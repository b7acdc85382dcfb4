import type { Environment } from '../config/environment.ts'
import type { Clock } from '../runtime/clock.ts'
import { Unavailable } from '../runtime/faults.ts'
import { type ArchiveStore, type Bucket, r2Archive, s3Archive } from './archive-store.ts'
import { type Queue, queueSink, type Sink, webhookSink } from './sinks.ts'

export interface AuditBindings {
  AUDIT_ARCHIVE?: Bucket
  AUDIT_QUEUE?: Queue
}

/** Where events go besides Postgres. A setting comes before a binding. */
export function destinationsOf(
  { config, webhookSecret, aws }: Environment,
  { AUDIT_ARCHIVE, AUDIT_QUEUE }: AuditBindings,
  clock: Clock,
  send: typeof fetch,
): { archive?: ArchiveStore; sink?: Sink } {
  const { s3, stream } = config.audit
  return {
    archive: s3
      ? s3Archive(
          s3,
          aws ?? missing('AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY', 'audit.s3'),
          send,
        )
      : AUDIT_ARCHIVE && r2Archive(AUDIT_ARCHIVE),
    sink: stream.webhookUrl
      ? webhookSink(
          stream.webhookUrl,
          webhookSecret ?? missing('DOORWARD_WEBHOOK_SECRET', 'audit.stream.webhookUrl'),
          clock,
          send,
        )
      : AUDIT_QUEUE && queueSink(AUDIT_QUEUE),
  }
}

function missing(secret: string, setting: string): never {
  throw new Unavailable('configuration', `${secret}: must be set, because \`${setting}\` is`)
}
