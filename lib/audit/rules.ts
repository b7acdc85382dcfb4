import type { Command } from '../cells/command.ts'
import { EVENT_TOPIC } from './emit.ts'
import type { AuditEvent } from './events.ts'

/** Makes events durable that go with no change, without depending on Postgres being up. */
export const keepEvents: Command<AuditEvent[], void> = {
  name: 'audit.keep',
  repeatable: true,
  run(cell, events) {
    for (const event of events) cell.post({ topic: EVENT_TOPIC, body: event })
  },
}
