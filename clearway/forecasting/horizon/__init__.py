"""How far ahead the loop looks, and how it keeps clear of deadlock without looking further."""
