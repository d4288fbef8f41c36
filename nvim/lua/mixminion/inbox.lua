-- Reading: the inbox, threads, tags and attachments.
local compose, server, windows = require('mixminion.compose'), require('mixminion.server'), require('mixminion.windows')
local request, complain = server.request, server.complain

local M = {}

-- For each change of tags, the server's account of it.
local changes = {}

local function day(time) return os.date('!%Y-%m-%d', time) end

local function partner(about) return about.name or about.to or about.from or '(anonymous)' end

local function one_line(text) return (text:gsub('%c', ' ')) end

local function shown_tags(about)
  return table.concat(vim.tbl_filter(function(tag) return tag ~= 'unread' end, about.tags), ' ')
end

local function remarks(about)
  local all = {}
  all[#all + 1] = not about.sealed and 'not encrypted' or nil
  all[#all + 1] = about.waiting > 0 and ('%d waiting%s'):format(about.waiting, about['can-leave'] and ', and S can send now' or '') or nil
  all[#all + 1] = about['erased-on'] and 'erased by age from ' .. day(about['erased-on']) or nil
  return all[1] and (' (%s)'):format(table.concat(all, ', ')) or ''
end

-- The conversation of this thread; or in the inbox those of the selected lines, or of this one.
local function chosen()
  if vim.b.mixminion_thread then return { vim.b.mixminion_thread.id } end
  local ids, first, last = {}, vim.fn.line('v'), vim.fn.line('.')
  for line = math.min(first, last), math.max(first, last) do
    local id = (vim.b.mixminion_ids or {})[line]
    ids[#ids + 1] = type(id) == 'string' and id or nil
  end
  if first ~= last then vim.cmd('normal! \27') end
  return ids[1] and ids or complain('Move to a conversation in :MixminionInbox first.')
end

-- Gives a function that draws this view anew.
local function redrawer()
  local thread, search = vim.b.mixminion_thread, vim.b.mixminion_search
  return function()
    if thread then M.thread(thread.id, nil, true) else M.inbox(search) end
  end
end

-- `words` are such as "+archived -unread".
function M.tag(words)
  local ids, change, redraw = chosen(), { ['+'] = {}, ['-'] = {} }, redrawer()
  if not ids or words == '' then return end
  for sign, tag in words:gmatch('([+-]?)(%S+)') do table.insert(change[sign] or change['+'], tag) end
  request('tag-conversations', { conversations = ids, add = change['+'], remove = change['-'] }, function(reply)
    changes[#changes + 1] = reply.conversations
    redraw()
  end)
end

local function without(tags, others)
  return vim.tbl_filter(function(tag) return not vim.tbl_contains(others, tag) end, tags)
end

local function undo()
  local left, redraw = table.remove(changes), redrawer()
  if not left then return complain('No change of tags is left to undo.') end
  local function step()
    local one = table.remove(left)
    if not one then return redraw() end
    local add, remove = without(one.before, one.tags), without(one.tags, one.before)
    if not (add[1] or remove[1]) then return step() end
    request('tag-conversations', { conversations = one.id, add = add, remove = remove }, step)
  end
  step()
end

local function follow_up(command, question)
  local ids = chosen()
  if not ids or vim.fn.confirm(question, '&Yes\n&No', 2) ~= 1 then return end
  request(command, { conversation = ids[1] }, function(reply)
    vim.notify(('mixminion: %d delivered, %d queued'):format(reply.delivered, reply.queued))
  end)
end

function M.restock() follow_up('restock', 'Send a letter without text, for reply blocks and receipts?') end

function M.send_waiting() follow_up('send-waiting', 'Send the waiting letters?') end

local function erase()
  local row, redraw = (vim.b.mixminion_ids or {})[vim.fn.line('.')], redrawer()
  local ids = type(row) == 'table' and { row.draft } or chosen()
  if not ids or vim.fn.confirm(('Erase %d for good?'):format(#ids), '&Yes\n&No', 2) ~= 1 then return end
  if type(row) == 'table' then return request('forget-draft', row, redraw) end
  request('forget-conversation', { conversation = ids }, redraw)
end

-- It replaces no file, and follows no link.
local function save_into(folder, name, bytes)
  local stem, extension = name:match('^(.+)(%.[^.]*)$')
  for count = 1, math.huge do
    local path = folder .. '/' .. (count == 1 and name or ('%s-%d%s'):format(stem or name, count, extension or ''))
    local file, problem, code = vim.loop.fs_open(path, 'wx', tonumber('600', 8))
    if file then
      local written, why = vim.loop.fs_write(file, bytes)
      vim.loop.fs_close(file)
      if written ~= #bytes then return complain(('%s was not saved whole: %s'):format(path, why or 'the disk is full')) end
      return vim.notify(('mixminion: saved %s, not encrypted. Open it offline.'):format(path))
    end
    if code ~= 'EEXIST' then return complain(problem) end
  end
end

-- Saves the attachment on this line, or elsewhere all of the thread.
function M.save(folder)
  local thread = vim.b.mixminion_thread
  if not (thread and thread.files[1]) then return complain('Nothing is attached here.') end
  local here = vim.tbl_filter(function(file) return file.line == vim.fn.line('.') end, thread.files)
  folder = folder and folder ~= '' and folder or windows.ask(here[1] and 'Save it into: ' or 'Save all into: ', vim.fn.getcwd())
  if folder == '' then return end
  folder = vim.fn.fnamemodify(folder, ':p'):gsub('/$', '')
  vim.fn.mkdir(folder, 'p', tonumber('700', 8))
  for _, file in ipairs(here[1] and here or thread.files) do
    request('read-attachment', { conversation = thread.id, letter = file.letter, index = file.index }, function(reply)
      save_into(folder, reply.name, windows.decode_base64(reply['data-base64']))
    end)
  end
end

function M.answer()
  local thread = vim.b.mixminion_thread
  if not thread then return complain('Open a conversation from :MixminionInbox first.') end
  compose.start(('Subject: %s\n\n'):format(one_line(thread.subject)), thread.id)
  vim.cmd('normal! G')
end

function M.open()
  local row = (vim.b.mixminion_ids or {})[vim.fn.line('.')]
  if type(row) == 'table' then return compose.resume(row.draft) end
  if row then M.thread(row) else complain('Move to a conversation in :MixminionInbox first.') end
end

-- Collects mail from every source, and then shows the inbox.
function M.fetch()
  local function report(reply)
    if reply.waiting > 0 or reply.untold then return request('fetch', { offline = true }, report) end
    for _, failure in ipairs(reply.failures or {}) do complain(failure.message) end
    M.inbox()
    for _, message in ipairs(reply.messages) do
      if not (message.letter or message.restock) then M.thread(message.conversation, message) end
    end
  end
  request('fetch', {}, report)
end

function M.forget_changes() changes = {} end

local function with_shared_keys(keys)
  local function tagger(words) return function() M.tag(words) end end
  return vim.list_extend(keys, {
    { 'a', 'archive', tagger('+archived -unread') }, { 'f', 'flag', tagger('+flagged') }, { '!', 'block', tagger('+blocked') },
    { '=', 'keep for ever', tagger('+kept') }, { 'U', 'mark as unread', tagger('+unread') },
    { 't', 'change tags', function() M.tag(windows.ask('Tags (+add -remove): ')) end }, { 'u', 'undo', undo },
    { 'b', 'send fresh reply blocks', M.restock }, { 'S', 'send waiting letters', M.send_waiting },
    { 's', 'search', function() M.inbox(windows.ask('Search: ')) end },
  })
end

-- The text is indented, so that no letter can pass for a heading or an attachment.
local function add_letter(lines, files, letter)
  local writer = letter.direction == 'out' and 'You' or letter.from and ('They, as "%s"'):format(one_line(letter.from)) or 'They'
  local marks = { letter['from-server'] and 'Your nym server' or writer, os.date('%Y-%m-%d %H:%M', letter.date) }
  marks[#marks + 1] = not letter.sealed and 'not encrypted' or nil
  for _, mark in ipairs({ 'unread', 'arrived', 'missing', 'waiting' }) do marks[#marks + 1] = letter[mark] and mark or nil end
  vim.list_extend(lines, { '', table.concat(marks, ', ') })
  for _, line in ipairs(vim.split((letter.text or letter.body or '[It is binary.]'):gsub('\n$', ''), '\n', true)) do
    lines[#lines + 1] = '  ' .. line
  end
  for _, file in ipairs(letter.attachments or {}) do
    lines[#lines + 1] = ('Attachment: %s (%s, %d bytes); o saves it'):format(file.name, file.type, file.size)
    files[#files + 1] = { line = #lines, letter = letter.letter, index = file.index }
  end
end

-- `unkept` is a letter that was decoded and is not in the history. To `peek` marks nothing as read.
function M.thread(id, unkept, peek)
  request('read-conversation', { conversation = id, parts = true, peek = peek }, function(reply)
    local about, files = reply.about, {}
    local lines = { 'Subject: ' .. (about.subject or ''), 'With: ' .. partner(about) .. remarks(about) }
    lines[#lines + 1] = shown_tags(about) ~= '' and 'Tags: ' .. shown_tags(about) or nil
    lines[#lines + 1] = about['safety-code'] and 'Safety code: ' .. about['safety-code'] .. (about.verified and ' (verified)' or '')
    for _, notice in ipairs(about.notices or {}) do lines[#lines + 1] = '! ' .. notice.text end
    lines[#lines + 1] = about.missing[1] and 'Their missing letters: ' .. table.concat(about.missing, ', ')
    lines = vim.tbl_map(one_line, lines)
    for _, letter in ipairs(vim.list_extend(reply.messages, { unkept })) do add_letter(lines, files, letter) end
    -- A letter that is not kept must not be drawn over.
    windows.view(unkept and tostring(unkept) or id, lines, with_shared_keys({ { 'r', 'answer', M.answer }, { 'o', 'save attachments', M.save } }))
    vim.b.mixminion_thread = { id = id, subject = about.subject or '', files = files }
  end)
end

local function row_of(about)
  local identity, tags = about.nym or (about.identity == '' and '(default)' or about.identity), shown_tags(about)
  local row = ('%3s  %s  %-12s %-20s %s%s%s'):format(about.unread > 0 and about.unread or '', day(about.date),
    identity or 'your address', partner(about), tags ~= '' and ('(%s) '):format(tags) or '', about.subject or '(no subject)', remarks(about))
  for _, notice in ipairs(about.notices or {}) do row = ('%s [%s]'):format(row, notice.mark) end
  return one_line(row)
end

local function draw_inbox(search, conversations, drafts)
  local lines, ids = {}, {}
  for at, about in ipairs(conversations) do lines[at], ids[at] = row_of(about), about.id end
  for _, draft in ipairs(drafts) do
    lines[#lines + 1] = one_line(('     %s  Draft: %s'):format(day(draft.date), draft.subject or '(no subject)'))
    ids[#ids + 1] = { draft = draft.id }
  end
  local if_empty = search and 'Nothing matches.' or 'No conversations. :MixminionCompose! opens one, and :MixminionInbox * lists hidden ones.'
  windows.view('inbox', ids[1] and lines or { if_empty },
    with_shared_keys({ { '<CR>', 'open', M.open }, { 'G', 'fetch', M.fetch }, { 'D', 'erase', erase } }))
  vim.b.mixminion_ids, vim.b.mixminion_search = ids, search
end

function M.inbox(search)
  search = search and search:find('%S') and search or nil
  request('list-conversations', { search = search }, function(reply)
    if search then return draw_inbox(search, reply.conversations, reply.drafts or {}) end
    request('list-drafts', {}, function(listed) draw_inbox(nil, reply.conversations, listed.drafts) end)
  end)
end

return M
