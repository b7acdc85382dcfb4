import { mkdtempDisposableSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { startMailCatcher } from './mail-catcher.ts'

test('valid mail is listed oldest first, and is still there after a restart', async () => {
  using dir = mkdtempDisposableSync(join(tmpdir(), 'doorward-test-'))
  const file = join(dir.path, 'mail.jsonl')
  const mail = { from: 'auth@example.test', to: 'one@example.test', subject: 'First', text: 'a\nb' }
  {
    await using catcher = await startMailCatcher(file, 'key')
    const send = async (body, key = 'key') => {
      const init = {
        method: 'POST',
        headers: { Authorization: `Bearer ${key}` },
        body: JSON.stringify(body),
      }
      return (await fetch(catcher.url, init)).status
    }
    expect(await send(mail)).toBe(200)
    expect(await send({ ...mail, to: ['two@example.test'] })).toBe(200)
    expect(await send(mail, 'wrong')).toBe(403)
    expect(await send({ ...mail, text: undefined })).toBe(422)
  }
  await using catcher = await startMailCatcher(file, 'key')
  expect((await (await fetch(catcher.url)).json()).items).toEqual([
    mail,
    { ...mail, to: 'two@example.test' },
  ])
})
