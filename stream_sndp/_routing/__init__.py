"""Routes for one demand and designs for several. The online policies and the offline methods share them."""
