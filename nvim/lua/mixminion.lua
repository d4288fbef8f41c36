-- A small client of `mixminion server`: writing, decoding, and conversations.
local server = require('mixminion.server')
local request, complain = server.request, server.complain

local M = { command = { 'mixminion', 'server' } }

local function buffer_text()
  return table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), '\n') .. '\n'
end

-- Opens a window on text that never reaches a swap or undo file.
local function open_scratch(text)
  local buffer = vim.api.nvim_create_buf(false, true)
  vim.bo[buffer].undofile = false
  vim.bo[buffer].modeline = false
  vim.bo[buffer].bufhidden = 'hide'
  vim.api.nvim_buf_set_lines(buffer, 0, -1, true, vim.split(text, '\n', true))
  vim.cmd('sbuffer ' .. buffer)
end

-- Opens a window on what the keyring protects. `keys` has the name of a function of this module for each key.
local function open_view(lines, keys)
  open_scratch(table.concat(lines, '\n'))
  vim.bo.modifiable, vim.bo.bufhidden, vim.b.mixminion_view = false, 'wipe', true
  for key, name in pairs(keys) do
    vim.api.nvim_buf_set_keymap(0, 'n', key, ("<Cmd>lua require('mixminion').%s()<CR>"):format(name), { noremap = true })
  end
  vim.api.nvim_buf_set_keymap(0, 'n', 'q', '<Cmd>bwipeout<CR>', { noremap = true })
end

local function day(time) return time and os.date('!%Y-%m-%d', time) or 'closed' end

local function partner(about) return about.name or about.to or about.from or '(anonymous)' end

-- With `opens`, the message opens a conversation.
function M.compose(opens)
  open_scratch('To: \nSubject: \n\n')
  vim.b.mixminion_conversation = opens or nil
end

-- Sends the buffer, which holds header lines, an empty line and the body; through `network`, or the usual one.
function M.send(network)
  if vim.b.mixminion_view then return complain('This is no message. Press r to answer.') end
  local buffer, conversation = vim.api.nvim_get_current_buf(), vim.b.mixminion_conversation
  if conversation and vim.b.mixminion_sent then return complain('This letter has been sent.') end
  local mail = { message = buffer_text(), conversation = conversation, network = network ~= '' and network or nil }
  -- Where there is someone to ask, what would give the user away is asked about before it leaves.
  mail.careful = #vim.api.nvim_list_uis() > 0 or nil
  request('send', mail, function(reply)
    vim.fn.setbufvar(buffer, 'mixminion_sent', 1)
    if not reply.waiting then vim.notify(('mixminion: %d delivered, %d queued'):format(reply.delivered, reply.queued)) end
  end)
end

-- The text is indented, so that no letter can pass for a heading.
local function add_letter(lines, letter)
  local marks = { letter.direction == 'out' and 'You' or 'They', os.date('%Y-%m-%d %H:%M', letter.date) }
  marks[#marks + 1] = not letter.sealed and 'not encrypted' or nil
  for _, mark in ipairs({ 'unread', 'arrived', 'missing', 'waiting' }) do marks[#marks + 1] = letter[mark] and mark or nil end
  local text = not letter.mime and letter.body
    or ('[Not plain text: mixminion read-conversation %s --letter %s]'):format(letter.conversation, letter.letter)
  vim.list_extend(lines, { '', table.concat(marks, ', '), '  ' .. text:gsub('\n$', ''):gsub('\n', '\n  ') })
end

-- `unkept` is a letter that was decoded and is not in the history.
local function show_thread(id, unkept)
  request('read-conversation', { conversation = id }, function(reply)
    local about = reply.about
    local lines = { 'Subject: ' .. (about.subject or ''), 'With: ' .. partner(about) }
    lines[#lines + 1] = about['safety-code'] and 'Safety code: ' .. about['safety-code'] .. (about.verified and ' (verified)' or '')
    for _, notice in ipairs(about.notices or {}) do lines[#lines + 1] = '! ' .. notice.text end
    lines[#lines + 1] = about.missing[1] and 'Their missing letters: ' .. table.concat(about.missing, ', ')
    for _, letter in ipairs(vim.list_extend(reply.messages, { unkept })) do add_letter(lines, letter) end
    open_view(lines, { r = 'answer', b = 'restock', S = 'send_waiting' })
    vim.b.mixminion_thread = { id = id, subject = about.subject or '' }
  end)
end

function M.inbox(search)
  request('list-conversations', { search = search }, function(reply)
    local lines, ids = {}, {}
    for at, about in ipairs(reply.conversations) do
      local identity = about.identity == '' and '(default)' or about.identity
      ids[at] = about.id
      lines[at] = ('%3s  %s  %-12s %-20s back %-10s  %s'):format(about.unread > 0 and about.unread or '', day(about.date),
        identity or 'your address', partner(about), identity and not about['hears-by-news'] and day(about['answer-by']) or 'open', about.subject or '')
        .. (about.sealed and '' or ' (not encrypted)') .. (about.waiting > 0 and (' (%d waiting)'):format(about.waiting) or '')
      for _, notice in ipairs(about.notices or {}) do lines[at] = ('%s [%s]'):format(lines[at], notice.mark) end
    end
    open_view(ids[1] and lines or { 'No conversations. :MixminionCompose! opens one.' }, { ['<CR>'] = 'open', G = 'fetch' })
    vim.b.mixminion_ids = ids
  end)
end

-- Collects mail from every source, and then shows the inbox.
function M.fetch()
  local function report(reply)
    if reply.waiting > 0 or reply.untold then return request('fetch', { offline = true }, report) end
    for _, failure in ipairs(reply.failures or {}) do complain(failure.message) end
    M.inbox()
    for _, message in ipairs(reply.messages) do
      if not (message.letter or message.restock) then show_thread(message.conversation, message) end
    end
  end
  request('fetch', {}, report)
end

function M.open()
  local id = (vim.b.mixminion_ids or {})[vim.fn.line('.')]
  if id then show_thread(id) else complain('Move to a conversation in :MixminionInbox first.') end
end

function M.answer()
  local thread = vim.b.mixminion_thread
  if not thread then return complain('Open a conversation from :MixminionInbox first.') end
  open_scratch(('Subject: %s\n\n'):format(thread.subject))
  vim.b.mixminion_conversation = thread.id
  vim.cmd('normal! G')
end

local function follow_up(command)
  local thread = vim.b.mixminion_thread
  if vim.fn.confirm(('mixminion: %s?'):format(command), '&Yes\n&No', 2) ~= 1 then return end
  request(command, { conversation = thread.id }, function(reply)
    vim.notify(('mixminion: %d delivered, %d queued'):format(reply.delivered, reply.queued))
  end)
end

function M.restock() follow_up('restock') end

function M.send_waiting() follow_up('send-waiting') end

-- Locks the keyring, and closes what it protects.
function M.lock()
  for _, buffer in ipairs(vim.api.nvim_list_bufs()) do
    if vim.fn.getbufvar(buffer, 'mixminion_view') == true then vim.api.nvim_buf_delete(buffer, { force = true }) end
  end
  request('lock', {}, function() vim.notify('mixminion: locked') end)
end

local function show_message(message)
  if message.conversation then
    return show_thread(message.conversation, not (message.letter or message.restock) and message or nil)
  end
  local text = message.status == 'partial' and ('%d of %d fragments have come.'):format(message.have, message.need)
    or message.body
    or 'The body is binary; use "mixminion decode".'
  local identity = message.identity and ('identity "%s"'):format(message.identity) or 'your address'
  open_scratch(('Came to: %s\nSubject: %s\n\n%s'):format(identity, message.subject or '', text))
  vim.bo.modifiable = false
end

function M.decode()
  request('decode-reply', { text = buffer_text(), keep = 'letters' }, function(reply)
    for _, failure in ipairs(reply.failures or {}) do complain(failure.message) end
    for _, message in ipairs(reply.decoded) do show_message(message) end
  end)
end

return M
