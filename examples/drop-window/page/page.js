// Names are untrusted, so they only ever reach the page as textContent.

const files = document.querySelector('#files')
const picker = document.querySelector('#picker')
const template = document.querySelector('#file')

const algorithmNames = { lzfse: 'LZFSE', lz4: 'LZ4', zlib: 'zlib', lzma: 'LZMA' }
const units = ['kB', 'MB', 'GB', 'TB']

const counted = (count, one, many) => `${count.toLocaleString('en')} ${count === 1 ? one : many}`

function formatSize(bytes) {
  if (bytes < 1000) return counted(bytes, 'byte', 'bytes')
  const rounded = Number(bytes.toPrecision(3))
  const power = Math.min(Math.floor(Math.log10(rounded) / 3), units.length)
  return `${rounded / 1000 ** power} ${units[power - 1]}`
}

/** XMLHttpRequest, because fetch does not report an upload's progress. The browser streams the file from the disk. */
function upload(file, { algorithm, signal, onProgress }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest()
    request.open('POST', `uploads?${new URLSearchParams({ name: file.name, algorithm })}`)
    request.responseType = 'json'
    request.upload.onprogress = ({ loaded }) => onProgress(loaded)
    request.onload = () => {
      if (request.status === 200) resolve(request.response)
      else reject(new Error(request.response?.error ?? request.statusText))
    }
    request.onerror = () => reject(new Error('It could not be sent: is it a folder, or has the server stopped?'))
    request.onabort = () => reject(signal.reason)
    signal.addEventListener('abort', () => request.abort())
    request.send(file)
  })
}

function describe(file, { kind, algorithm, size, count }) {
  const sizes = `${formatSize(file.size)} → ${formatSize(size)}`
  if (kind === 'listed') return `${sizes} · ${counted(count, 'entry', 'entries')}`
  if (kind === 'decompressed') return `${sizes} · decompressed from ${algorithmNames[algorithm]}`
  const saving = size < file.size ? `${Math.floor(100 * (1 - size / file.size))}% smaller` : 'no smaller'
  return `${sizes} · ${saving} with ${algorithmNames[algorithm]}`
}

async function ask(url, options) {
  const response = await fetch(url, options)
  const body = await response.json()
  if (!response.ok) throw new Error(body.error)
  return body
}

/** Control and direction characters could make one name look like another. */
const visible = text =>
  text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, character => `\\u{${character.codePointAt(0).toString(16)}}`)

function showEntries(container, id, { entries, count }) {
  const rows = container.querySelector('tbody')
  function addRow(...cells) {
    const row = rows.insertRow()
    for (const content of cells) row.insertCell().append(content)
  }
  rows.replaceChildren()
  for (const { index, path, type, size, linkTarget, isDownloadable } of entries) {
    const textContent = visible(linkTarget ? `${path} → ${linkTarget}` : path || '(no name)')
    const link = { textContent, href: `results/${id}/entries/${index}`, download: '' }
    if (isDownloadable) addRow(Object.assign(document.createElement('a'), link), formatSize(size))
    else addRow(textContent, type === 'file' ? 'no data' : type)
  }
  if (count > entries.length) addRow(`… and ${(count - entries.length).toLocaleString('en')} more`, '')
  container.hidden = count === 0
}

function offerSearch(input, container, id, onError) {
  input.hidden = false
  input.addEventListener('input', async () => {
    const find = input.value
    const found = await ask(`results/${id}/entries?${new URLSearchParams({ find })}`).catch(onError)
    if (found && find === input.value) showEntries(container, id, found)
  })
}

/** Asks until the keys are right, and returns the listing. */
async function unlock(form, result, setState, signal) {
  const { id } = result
  while (result.kind === 'locked') {
    const { needs, error } = result
    const prompt = needs.includes('password') ? 'Enter the password' : 'Choose the key files'
    setState(error ? 'refused' : 'locked', error ?? `${prompt} to open this file`)
    for (const input of form.querySelectorAll('input')) {
      input.disabled = input.parentElement.hidden = !needs.includes(input.name)
    }
    form.hidden = false
    // Another file's password may be half typed.
    if (!document.activeElement.closest('form:not([hidden])')) form.querySelector('input:enabled').focus()
    await new Promise(resolve => (form.onsubmit = event => resolve(event.preventDefault())))
    const body = new FormData(form)
    form.reset()
    form.hidden = true
    setState('working', 'Opening…')
    result = await ask(`results/${id}/keys`, { method: 'POST', body, signal }).catch(error => {
      return { kind: 'locked', needs, error: error.message }
    })
  }
  return result
}

async function add(file) {
  const row = template.content.firstElementChild.cloneNode(true)
  const part = selector => row.querySelector(selector)
  const algorithm = document.querySelector('[name=algorithm]:checked').value

  // Removing the row, or leaving the page, cancels the upload or deletes its result.
  const removal = new AbortController()
  const { signal } = removal
  signal.addEventListener('abort', () => row.remove())
  part('.remove').addEventListener('click', () => removal.abort())
  addEventListener('pagehide', () => removal.abort(), { signal })

  function onProgress(sent) {
    part('progress').value = sent / (file.size || 1)
    part('.status').textContent = `${formatSize(sent)} of ${formatSize(file.size)}`
  }
  function setState(state, text) {
    row.dataset.state = state
    part('.status').textContent = visible(text)
  }
  const onError = error => setState('failed', error.message)
  part('.name').textContent = visible(file.name)
  row.dataset.state = 'working'
  onProgress(0)
  files.append(row)

  try {
    const uploaded = await upload(file, { algorithm, signal, onProgress })
    const url = `results/${uploaded.id}`
    signal.addEventListener('abort', () => fetch(url, { method: 'DELETE', keepalive: true }).catch(() => {}))
    const result = await unlock(part('.keys'), uploaded, setState, signal)
    if (result.kind === 'listed') {
      showEntries(part('.entries'), result.id, result)
      if (result.count > 10) offerSearch(part('.find'), part('.entries'), result.id, onError)
    } else Object.assign(part('.download'), { href: url, title: result.name, hidden: false })
    if (result.damage) setState('failed', `${result.damage}. The entries before that point are listed.`)
    else setState('done', describe(file, result))
  } catch (error) {
    onError(error)
  }
  part('progress').value = 1
}

picker.addEventListener('change', () => {
  for (const file of picker.files) add(file)
  // So that the same file can be picked again.
  picker.value = ''
})

// The whole window takes drops: a near miss would otherwise make the browser open the file.
addEventListener('dragover', event => {
  event.preventDefault()
  document.body.classList.add('dragging')
})
addEventListener('dragleave', event => {
  if (!event.relatedTarget) document.body.classList.remove('dragging')
})
addEventListener('drop', event => {
  event.preventDefault()
  document.body.classList.remove('dragging')
  for (const file of event.dataTransfer.files) add(file)
})
