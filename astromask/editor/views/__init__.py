"""What the page shows. Only this folder and the server know Bokeh."""
