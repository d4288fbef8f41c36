vim.cmd([[
  command! -bang MixminionCompose lua require('mixminion').compose('<bang>' == '!')
  command! -nargs=? MixminionSend call v:lua.require'mixminion'.send(<q-args>)
  command! MixminionDecode lua require('mixminion').decode()
  command! -nargs=* MixminionInbox call v:lua.require'mixminion'.inbox(<q-args>)
  command! MixminionFetch lua require('mixminion').fetch()
  command! MixminionAnswer lua require('mixminion').answer()
  command! MixminionLock lua require('mixminion').lock()
]])
