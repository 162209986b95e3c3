"""Series and maps as users ask for them: time steps, file formats and plots."""
